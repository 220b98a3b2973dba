# A synthetic request log, replayed into a pool of workers. Each request keeps its recorded duration.
arrivals: {kind: trace, file: requests.csv.gz, durations: duration_ms}
servers: 10
