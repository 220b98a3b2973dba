# The spread of the number of calls, as the busy phases grow from a tenth of a holding time to ten.
notebook: infinite_server
sweep:
  busy_time: [10, 100, 1000]
