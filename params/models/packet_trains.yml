# Full-size packets on a 1 Gbit/s link, which arrive in trains, at load 0.72. Times are in microseconds.
arrivals:
  kind: batch_poisson
  rate: 0.02 # trains a microsecond
  sizes: {1: 0.5, 2: 0.3, 4: 0.1, 15: 0.1} # packets in a train: probability
service: {kind: deterministic, value: 12} # 1500 bytes
capacity: 100 # a train that does not fit is accepted in part
