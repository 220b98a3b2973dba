- source: "T. Éltető, Queueing problems for IP networks, PhD dissertation, Budapest University of Technology and Economics, 2006, chapter 2"
- where: Table 2.1
  verdict: consistent
  rows:
    z:
      quantity: Kolmogorov-Smirnov Z
      printed: 1.075
      uses: [absolute, samples]
      restates: yes
      tolerance: computed
      note: D is printed to 0.0005, which the square root of 543 magnifies.
    significance: {quantity: asymptotic significance, printed: 0.198, uses: [z]}
- where: Table 2.1
  verdict: not checkable
  note: The measurements are not public.
  rows:
    samples: {quantity: number of samples N, printed: 543}
    mean: {quantity: mean (ms), printed: 332.94}
    sd: {quantity: standard deviation (ms), printed: 91.12}
    minimum: {quantity: minimum (ms), printed: 83.00}
    maximum: {quantity: maximum (ms), printed: 1042.00}
    absolute: {quantity: largest absolute difference D, printed: 0.046}
    positive: {quantity: largest positive difference, printed: 0.046}
    negative: {quantity: largest negative difference, printed: -0.036}
- where: Section 2.3
  verdict: not checkable
  note: The measurements are not public.
  rows:
    floor: {quantity: least round-trip time of a day (ms), printed: 64}
    memory: {quantity: reach of the autocorrelation in a calm interval (s), printed: 5}
