# Erlang C for one half hour. The columns `calls` and `handling` of day.csv fill the two blanks.
arrivals: {kind: poisson, rate: $calls/30min}
service: {kind: exponential, mean: $handling s}
