# One worker whose response times have a long tail, at load 0.66. Times are in seconds.
arrivals: {kind: poisson, rate: 8}
service: {kind: lognormal, mu: -3, sigma: 1} # median 50 ms, mean 82 ms
capacity: 50
start: {jobs: 50} # matters only with --time: how fast does a full backlog clear?
