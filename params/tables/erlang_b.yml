# A table to try `queuebook check` on. It is made up, and one entry has two digits swapped.
source: An example, Erlang's loss formula in percent
model:
  arrivals: {kind: poisson, rate: $traffic}
  service: {kind: exponential, rate: 1}
  servers: $lines
  capacity: $lines
measure: loss_ratio (%)
columns: lines
table: |
  traffic  2      4      6      8
  1        20.00  1.54   0.05   -
  2        40.00  9.25   1.21   0.09
  4        61.54  31.07  11.72  3.04
