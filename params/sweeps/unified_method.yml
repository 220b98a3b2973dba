# How the mean length of an M/D/1/N queue that starts full depends on its capacity.
notebook: unified_method
parameters:
  times: [10, 20, 50]
  horizon: 0.05
  runs: 20000
sweep:
  capacity: [10, 20, 30]
