# Example 1 of "On the blocking probability in batch Markovian arrival queues". Only the arrivals are the paper's.
model:
  arrivals:
    kind: bmap
    D0: [[-32, 3, 1], [4, -54, 4], [1, 1, -127]]
    D1: [[14, 1, 2], [1, 3, 2], [2, 3, 5]]
    D3: [[1, 2, 1], [1, 32, 1], [4, 1, 2]]
    D10: [[2, 3, 2], [1, 4, 1], [3, 0, 105]]
  service: {kind: deterministic, value: 0.0018}
  capacity: 50
capacity: # replaces the model's; left empty, the model's own

# The rest is ours too.
horizon: 120 # of the transient plots, in mean service times
buffers: [1, 2, 5, 9, 10, 11, 15, 20, 30, 50, 75, 100]
loads: [0.3, 0.5, 0.8, 1.2]
second_arrivals: # long quiet periods and long bursts; it is rescaled to the rate of the first
  kind: bmap
  D0: [[-30.1, 0.1], [0.4, -200.4]]
  D1: [[20, 0], [0, 20]]
  D3: [[10, 0], [0, 30]]
  D10: [[0, 0], [0, 150]]
closed_form_limit: 100 # for a larger buffer, the lines too come from solve
