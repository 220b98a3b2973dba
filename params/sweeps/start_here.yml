# The loss ratio and the mean length of M/D/1/10 at three loads.
notebook: start_here
parameters:
  jobs: 20000
sweep:
  load: [0.5, 0.7, 0.9]
