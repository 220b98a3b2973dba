"""One server with general service, solved by the Markov chain embedded at its departures.

| With a capacity   | With none         | Job                                          |
|-------------------|-------------------|----------------------------------------------|
| `finite_buffer`   | `infinite_buffer` | The solver, with one method for each measure |
| `embedded_chain`  | `departure_chain` | The chain, and what is read from it          |
| `level_reduction` | `g_matrix`        | The passage down one level                   |
| `huge_buffer`     | `ramaswami`       | Far levels                                   |
| `whole_admission` | `moment_series`   | What only that queue needs                   |

Both start from `service_blocks`, the arrivals during one service, which `block_methods` computes. `batches` says
how many jobs can arrive at once.
"""
