# The parameters of notebooks/your_queue.ipynb. The options are those of `queuebook solve`.
model: # a mapping like this one, or the path of a model file, such as models/router_port.yml
  arrivals: {kind: poisson, rate: 1}
  service: {kind: deterministic, value: 0.9}
  capacity: 20
capacity: # replaces the model's; left empty, the model's own
servers: # likewise
measures: # such as [loss_ratio, mean_workload]; left empty, the usual ones that the model has
time: # such as [1, 2, inf] or "0:100:5"; left empty, the stationary regime
at: # the lengths, orders or points; left empty, a range to suit each measure
overflow: # which overflow period: 1, 2, ... or stationary
epoch: # time, arrival or departure
digits: # left empty, 10 where the method reaches them
