long-patience-refused:
  model:
    arrivals:
      kind: mmpp
      generator:
      - [-1, 1]
      - [2, -2]
      rates: [90, 90]
    service: {kind: exponential, rate: 1}
    servers: 100
    patience: {kind: exponential, rate: 1.0e-06}
  questions:
  - {measure: abandonment_ratio, value: '2.1693991583248e-8'}
  - {measure: waiting_time_tail, at: 0.1, value: '0.079807770917334'}
long-patience-slow:
  model:
    arrivals:
      kind: mmpp
      generator:
      - [-1, 1]
      - [2, -2]
      rates: [100, 100]
    service: {kind: exponential, rate: 1}
    servers: 95
    patience: {kind: exponential, rate: 0.001}
  questions:
  - {measure: abandonment_ratio, value: '0.050000000000000'}
pool-stiff-delay:
  model:
    arrivals:
      kind: mmpp
      generator:
      - [-0.1, 0.1]
      - [0.3, -0.3]
      rates: [0, 2]
    service:
      kind: hyperexponential
      probabilities: [0.999, 0.001]
      rates: [1000.0, 0.001]
    servers: 2
    capacity: 6
  questions:
  - {measure: waiting_time_tail, at: 100, value: '0.0010852122345088'}
pool-transient-refused:
  model:
    arrivals: {kind: poisson, rate: 2}
    service: {kind: exponential, rate: 1}
    servers: 3
    capacity: 12
    patience: {kind: exponential, rate: 2}
    start: {jobs: 12}
  questions:
  - {measure: blocking, time: 1000000000, value: '2.1097678796403e-8'}
pool-transient-short:
  model:
    arrivals: {kind: poisson, rate: 2}
    service: {kind: erlang, shape: 2, rate: 1}
    servers: 3
    capacity: 12
    start: {jobs: 9}
  questions:
  - {measure: mean_queue_length, time: 100000, value: '9.7633202311018'}
pool-transient-slow:
  model:
    arrivals:
      kind: mmpp
      generator:
      - [-1000000.0, 1000000.0]
      - [1000000.0, -1000000.0]
      rates: [0, 1.6]
    service: {kind: exponential, rate: 1}
    servers: 2
    capacity: 8
  questions:
  - {measure: mean_queue_length, time: 5, value: '0.90313516450181'}
stiff-arrivals-wait:
  model:
    arrivals:
      kind: mmpp
      generator:
      - [-0.001, 0.001]
      - [0.001, -0.001]
      rates: [1000000.0, 0.001]
    service: {kind: exponential, rate: 1}
    capacity: 6
  questions:
  - {measure: waiting_time_tail, at: 3, value: '0.81173196478569'}
unlimited-transient-refused:
  model:
    arrivals: {kind: poisson, rate: 1}
    service: {kind: exponential, rate: 1}
    servers: 3
    start: {jobs: 7}
  truncate_at: 50
  questions:
  - {measure: mean_queue_length, time: 100000, value: '1.0454545454545'}
