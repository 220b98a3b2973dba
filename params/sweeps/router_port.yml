# How much buffer do bursts need? Times are in milliseconds.
notebook: your_queue
parameters:
  model: models/router_port.yml
  measures: [loss_ratio, mean_workload]
sweep:
  model.capacity: [16, 32, 64, 128, 256]
  model.arrivals.rates.2: [30, 45] # packets a millisecond in a burst; the link carries 35.3
