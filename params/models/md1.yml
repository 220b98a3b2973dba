# M/D/1/20 at load 0.9: Poisson arrivals, a constant service time, and room for 20 jobs.
arrivals: {kind: poisson, rate: 1}
service: {kind: deterministic, value: 0.9}
capacity: 20 # counts the job in service
