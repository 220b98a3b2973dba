# Erlang C: agents, and callers who wait for as long as it takes.
arrivals: {kind: poisson, rate: 600/h}
service: {kind: exponential, mean: 3 min}
servers: 32
