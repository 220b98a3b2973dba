# Calls in progress when every call gets a line at once. Times are in minutes.
arrivals:
  kind: mmpp
  generator: # calm for an hour on average, then busy for a quarter of an hour
    - [-1/60, 1/60]
    - [1/15, -1/15]
  rates: [4, 10]
service: {kind: erlang, shape: 2, rate: 2/3} # a mean of 3 minutes
servers: infinite
