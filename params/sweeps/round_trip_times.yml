# How many changes one window finds, as it grows past the shortest interval.
notebook: round_trip_times
parameters:
  resamples: 100
sweep:
  window: [20, 80, 250]
