"""One server with a capacity and general service, at a finite time t.

`solver` has one method for each measure, `choice` picks a method for each time, and `problem` is what they all get.

| Method                       | Service              | Modules                                         |
|------------------------------|----------------------|-------------------------------------------------|
| Stepping on a lattice        | Constant or discrete | `lattice`, `lattice_measures`                   |
| The same, far ahead          | Constant or discrete | `lattice_inversion`                             |
| The stationary distribution  | Constant or discrete | `stationarity`, which shows that it is reached  |
| Collocation                  | With kinks or jumps  | `collocation`, `collocation_measures`           |
| Laplace inversion            | Any                  | `laplace`, `laplace_workload`                   |

`band` and `remaining_work` serve several of them.
"""
