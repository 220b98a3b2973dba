# Loss and delay against buffer size and load. Jobs arrive at rate 1, so the service time is the load.
notebook: your_queue
parameters:
  model: {arrivals: {kind: poisson, rate: 1}, service: {kind: deterministic, value: 0.9}, capacity: 20}
  measures: [loss_ratio, mean_workload]
sweep:
  model.capacity: [10, 20, 50]
  model.service.value: [0.75, 0.9]
