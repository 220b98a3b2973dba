- where: Table 2.1
  verdict: reproduced
  note: The table is checked against itself.
  rows:
    absolute: {quantity: "largest absolute difference D, from Z and N", printed: 0.046}
    positive: {quantity: "largest positive difference, from Z and N", printed: 0.046}
    z:
      quantity: Kolmogorov-Smirnov Z, from D and N
      printed: 1.075
      verdict: close
      tolerance: 0.012
      note: D is printed to 0.0005, which the square root of 543 magnifies.
    significance: {quantity: "asymptotic significance, from Z", printed: 0.198}
- where: Table 2.1
  verdict: not checkable
  note: The measurements are not public.
  rows:
    samples: {quantity: number of samples N, printed: 543}
    mean: {quantity: mean (ms), printed: 332.94}
    sd: {quantity: standard deviation (ms), printed: 91.12}
    minimum: {quantity: minimum (ms), printed: 83.00}
    maximum: {quantity: maximum (ms), printed: 1042.00}
    negative: {quantity: largest negative difference, printed: -0.036}
- where: Section 2.3
  verdict: not checkable
  note: The measurements are not public.
  rows:
    floor: {quantity: least round-trip time of a day (ms), printed: 64}
    memory: {quantity: reach of the autocorrelation in a calm interval (s), printed: 5}
