# Chapter 4 of Éltető's dissertation. The keys of Table 4.1 are the column, 1/β and the order.
- where: Table 4.1
  quantity: exact factorial moment {} at 1/beta = 1 s
  verdict: reproduced
  rows:
    exact 1 1: 4.07e2
    exact 1 2: 1.67e5
    exact 1 10:
      printed: 1.56e27
      verdict: differs
      note: A misprinted exponent, outside the table's own bounds. The recursion in exact fractions confirms our value.
    exact 1 15: 2.30e39
    exact 1 20: 3.76e52
- where: Table 4.1
  quantity: exact factorial moment {} at 1/beta = 10 s
  verdict: reproduced
  rows:
    exact 10 1: 4.07e2
    exact 10 2: 1.73e5
    exact 10 10: 5.91e26
    exact 10 15: 3.31e40
    exact 10 20: 2.49e54
- where: Table 4.1
  quantity: exact factorial moment {} at 1/beta = 100 s
  verdict: reproduced
  rows:
    exact 100 1: 4.07e2
    exact 100 2: 2.08e5
    exact 100 10: 9.87e27
    exact 100 15: 2.54e42
    exact 100 20: 7.78e56
- where: Table 4.1
  quantity: exact factorial moment {} at 1/beta = 1000 s
  verdict: reproduced
  rows:
    exact 1000 1: 4.07e2
    exact 1000 2: 2.87e5
    exact 1000 10: 1.06e29
    exact 1000 15: 7.71e43
    exact 1000 20: 6.10e58
- where: Table 4.1
  quantity: lower bound on factorial moment {} at 1/beta = 1 s
  verdict: reproduced
  rows:
    lower 1 1: 4.06e2
    lower 1 2: 1.66e5
    lower 1 10: 1.51e26
    lower 1 15:
      printed: 2.19e39
      verdict: close
      tolerance: 5%
      note: &grid The grid is inferred, and the source puts its effect on a bound at up to 5 or 6%. Our largest miss is 1.4%.
    lower 1 20: {printed: 3.54e52, verdict: close, tolerance: 5%, note: *grid}
- where: Table 4.1
  quantity: lower bound on factorial moment {} at 1/beta = 10 s
  verdict: reproduced
  rows:
    lower 10 1: 4.06e2
    lower 10 2: {printed: 1.73e5, verdict: close, tolerance: 5%, note: *grid}
    lower 10 10: 5.78e26
    lower 10 15: 3.21e40
    lower 10 20: 2.39e54
- where: Table 4.1
  quantity: lower bound on factorial moment {} at 1/beta = 100 s
  verdict: reproduced
  rows:
    lower 100 1: 4.06e2
    lower 100 2: 2.07e5
    lower 100 10: {printed: 9.71e27, verdict: close, tolerance: 5%, note: *grid}
    lower 100 15: {printed: 2.48e42, verdict: close, tolerance: 5%, note: *grid}
    lower 100 20: {printed: 7.53e56, verdict: close, tolerance: 5%, note: *grid}
- where: Table 4.1
  quantity: lower bound on factorial moment {} at 1/beta = 1000 s
  verdict: reproduced
  rows:
    lower 1000 1: 4.06e2
    lower 1000 2: 2.86e5
    lower 1000 10: 1.04e29
    lower 1000 15: {printed: 7.50e43, verdict: close, tolerance: 5%, note: *grid}
    lower 1000 20: {printed: 5.88e58, verdict: close, tolerance: 5%, note: *grid}
- where: Table 4.1
  quantity: upper bound on factorial moment {} at 1/beta = 1 s
  verdict: reproduced
  rows:
    upper 1 1: 4.09e2
    upper 1 2: 1.68e5
    upper 1 10: 1.60e26
    upper 1 15: 2.39e39
    upper 1 20: 3.97e52
- where: Table 4.1
  quantity: upper bound on factorial moment {} at 1/beta = 10 s
  verdict: reproduced
  rows:
    upper 10 1: 4.09e2
    upper 10 2: 1.74e5
    upper 10 10: {printed: 6.05e26, verdict: close, tolerance: 5%, note: *grid}
    upper 10 15: 3.41e40
    upper 10 20: 2.59e54
- where: Table 4.1
  quantity: upper bound on factorial moment {} at 1/beta = 100 s
  verdict: reproduced
  rows:
    upper 100 1: 4.09e2
    upper 100 2: 2.09e5
    upper 100 10: 1.00e28
    upper 100 15: 2.61e42
    upper 100 20: 8.06e56
- where: Table 4.1
  quantity: upper bound on factorial moment {} at 1/beta = 1000 s
  verdict: reproduced
  rows:
    upper 1000 1: 4.09e2
    upper 1000 2: 2.88e5
    upper 1000 10: 1.08e29
    upper 1000 15: {printed: 7.93e43, verdict: close, tolerance: 5%, note: *grid}
    upper 1000 20: {printed: 6.34e58, verdict: close, tolerance: 5%, note: *grid}
- where: Section 4.4
  verdict: reproduced
  rows:
    widest bound:
      quantity: largest relative error of a bound in Table 4.1 (%)
      printed: 6
      verdict: close
      tolerance: 1
      note: The source gives a range, 5 to 6%.
    hyperexponential mean: {quantity: mean hyperexponential holding time (s), printed: 100}
    shift:
      quantity: shift between the bounds at 500 calls
      printed: 0.45
      verdict: not checkable
      note: The grid is not fully given. The one we infer gives under a third of this.
- where: Section 4.4
  verdict: differs
  rows:
    mean printed:
      quantity: mean Weibull holding time (s), printed shape
      printed: 100
      verdict: close
      tolerance: 5%
      note: The source says "about".
    break printed:
      quantity: last quantile of the grid (s), printed shape
      printed: 1337
      note: The shape is very likely 0.896. A numerical root confirms our value.
    lower printed:
      quantity: P(N <= 500) for the lower bound on N, printed shape
      printed: 0.631
      note: The shape is very likely 0.896. The exact law, from a differential equation, confirms our value.
    upper printed:
      quantity: P(N <= 501) for the upper bound on N, printed shape
      printed: 0.632
      note: The shape is very likely 0.896. The exact law, from a differential equation, confirms our value.
    truncation printed:
      quantity: truncation bound, printed shape
      printed: 1e-19
      note: The shape is very likely 0.896. A numerical integral confirms our value.
    mean likely: {quantity: "mean Weibull holding time (s), shape 0.896", printed: 100, verdict: reproduced}
    break likely: {quantity: "last quantile of the grid (s), shape 0.896", printed: 1337, verdict: reproduced}
    lower likely:
      quantity: P(N <= 500) for the lower bound on N, shape 0.896
      printed: 0.631
      note: It matches one call further on, so an index may be shifted. The exact law, from a differential equation, confirms our value.
    upper likely:
      quantity: P(N <= 501) for the upper bound on N, shape 0.896
      printed: 0.632
      note: It matches one call further on, so an index may be shifted. The exact law, from a differential equation, confirms our value.
    truncation likely:
      quantity: truncation bound, shape 0.896
      printed: 1e-19
      note: The bound is very sensitive; a shape of 0.8975 would meet it. A numerical integral confirms our value.
