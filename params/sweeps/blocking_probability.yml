# Blocking and loss at loads of about 0.5, 0.8 and 1.1.
notebook: blocking_probability
parameters:
  horizon: 30
  buffers: [5, 20, 50]
sweep:
  model.service.value: [0.0011, 0.0018, 0.0025]
