busy-constant-late:
  model:
    arrivals: {kind: poisson, rate: 0.999}
    service: {kind: deterministic, value: 1}
  questions:
  - {measure: busy_period_tail, at: 100000, value: '0.0016496405397027'}
busy-short-value:
  model:
    arrivals: {kind: poisson, rate: 0.9}
    service:
      kind: discrete
      values: [1.0e-05, 1]
      probabilities: [0.1, 0.9]
  questions:
  - {measure: busy_period_tail, at: 1, value: '0.53408811623091'}
heavy-quantile:
  model:
    arrivals: {kind: poisson, rate: 0.4}
    service: {kind: pareto, shape: 2.01, scale: 1}
  questions:
  - {measure: waiting_time_quantile, at: 0.999999, value: '1682470.6178433'}
narrow-uniform:
  model:
    arrivals: {kind: poisson, rate: 0.7}
    service: {kind: uniform, low: 0.999, high: 1.001}
  questions:
  - {measure: waiting_time_tail, at: 30, value: '1.2645622070149e-9'}
stiff-arrivals-constant:
  model:
    arrivals:
      kind: mmpp
      generator:
      - [-1000000.0, 1000000.0]
      - [0.001, -0.001]
      rates: [0.8, 0.8]
    service: {kind: deterministic, value: 1}
  questions:
  - {measure: waiting_time_tail, at: 3, value: '0.23790048025460'}
weibull-low-quantile:
  model:
    arrivals: {kind: poisson, rate: 0.08}
    service: {kind: weibull, shape: 0.3, scale: 1}
  questions:
  - {measure: sojourn_time_quantile, at: 0.01, value: '2.0725602251677e-5'}
wide-discrete:
  model:
    arrivals: {kind: poisson, rate: 0.5}
    service:
      kind: discrete
      values: [0.001, 1, 100]
      probabilities: [0.5, 0.49, 0.01]
  questions:
  - {measure: waiting_time_tail, at: 100, value: '0.34719764538178'}
