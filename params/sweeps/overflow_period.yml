# One more place in the buffer changes the overflow period most at a multiple of the largest batch.
notebook: overflow_period
parameters:
  buffers: ["1:25"]
  density_buffers: [10]
  load_buffers: [10]
sweep:
  model.capacity: [10, 11, 12]
