# A pool of workers with lognormal service times, which only simulation covers.
arrivals: {kind: poisson, rate: 40/s}
service: {kind: lognormal, p50: 200 ms, p99: 1 s}
servers: 14
