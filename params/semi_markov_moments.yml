# The text available to us has no example, so every value here is ours.
# Bursts of one or two jobs meet a server that tends to stay fast (state 1) or slow (state 2).
model:
  arrivals:
    kind: bmap
    D0: [[-2.2, 0.2], [0.3, -0.8]]
    D1: [[1, 0.2], [0, 0.4]]
    D2: [[0.8, 0], [0.1, 0]]
  service:
    kind: semi_markov
    transitions: [[0.7, 0.3], [0.4, 0.6]]
    times:
      - [{kind: deterministic, value: 0.1}, {kind: deterministic, value: 0.3}]
      - [{kind: exponential, rate: 2}, {kind: deterministic, value: 0.6}]
speed: 1 # multiplies every rate of the arrivals, and so the load
order: 4 # of the highest moment
loads: [0.5, 0.9, 0.99, 0.999] # at which the distribution is summed
terms: 2000 # of those sums

# Poisson arrivals, and service times of 1 - spread or 1 + spread.
spread: 0.8
correlations: [-1, -0.6, -0.3, 0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.85, 0.9] # of successive times
correlation_loads: [0.3, 0.6, 0.85]
