# The queue with heavy batches at utilisations of about 0.15, 0.45 and 0.75.
notebook: phase_type_batches
sweep:
  batch_rate: [0.5, 1.5, 2.5]
