# Chapter 4 of Éltető's dissertation. The keys of Table 4.1 are the column, 1/β and the order.
- source: T. Éltető, Queueing problems for IP networks, PhD dissertation, Budapest, 2006, chapter 4 and section 6.1
- where: Table 4.1
  quantity: exact factorial moment {} at 1/beta = 1 s
  verdict: reproduced
  rows:
    exact 1 1: 4.07e2
    exact 1 2: 1.67e5
    exact 1 10:
      printed: 1.56e27
      verdict: differs
      finding: The tenth moment of Table 4.1 has a misprinted exponent, 27 for 26
      section: Table 4.1
      note: As printed, it lies outside the table's own bounds. Our value is an exact fraction.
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
- <<: &bounds
    where: Table 4.1
    verdict: consistent
    inferred: the grid, which the source gives only in part
  quantity: lower bound on factorial moment {} at 1/beta = 1 s
  rows:
    lower 1 1: 4.06e2
    lower 1 2: 1.66e5
    lower 1 10: 1.51e26
    lower 1 15:
      <<: &missed
        verdict: doubtful
        finding: Eleven of the forty bounds of Table 4.1 miss by up to 1.4% on the grid that we infer
        section: Table 4.1
      printed: 2.19e39
    lower 1 20: {<<: *missed, printed: 3.54e52}
- <<: *bounds
  quantity: lower bound on factorial moment {} at 1/beta = 10 s
  rows:
    lower 10 1: 4.06e2
    lower 10 2: {<<: *missed, printed: 1.73e5}
    lower 10 10: 5.78e26
    lower 10 15: 3.21e40
    lower 10 20: 2.39e54
- <<: *bounds
  quantity: lower bound on factorial moment {} at 1/beta = 100 s
  rows:
    lower 100 1: 4.06e2
    lower 100 2: 2.07e5
    lower 100 10: {<<: *missed, printed: 9.71e27}
    lower 100 15: {<<: *missed, printed: 2.48e42}
    lower 100 20: {<<: *missed, printed: 7.53e56}
- <<: *bounds
  quantity: lower bound on factorial moment {} at 1/beta = 1000 s
  rows:
    lower 1000 1: 4.06e2
    lower 1000 2: 2.86e5
    lower 1000 10: 1.04e29
    lower 1000 15: {<<: *missed, printed: 7.50e43}
    lower 1000 20: {<<: *missed, printed: 5.88e58}
- <<: *bounds
  quantity: upper bound on factorial moment {} at 1/beta = 1 s
  rows:
    upper 1 1: 4.09e2
    upper 1 2: 1.68e5
    upper 1 10: 1.60e26
    upper 1 15: 2.39e39
    upper 1 20: 3.97e52
- <<: *bounds
  quantity: upper bound on factorial moment {} at 1/beta = 10 s
  rows:
    upper 10 1: 4.09e2
    upper 10 2: 1.74e5
    upper 10 10: {<<: *missed, printed: 6.05e26}
    upper 10 15: 3.41e40
    upper 10 20: 2.59e54
- <<: *bounds
  quantity: upper bound on factorial moment {} at 1/beta = 100 s
  rows:
    upper 100 1: 4.09e2
    upper 100 2: 2.09e5
    upper 100 10: 1.00e28
    upper 100 15: 2.61e42
    upper 100 20: 8.06e56
- <<: *bounds
  quantity: upper bound on factorial moment {} at 1/beta = 1000 s
  rows:
    upper 1000 1: 4.09e2
    upper 1000 2: 2.88e5
    upper 1000 10: 1.08e29
    upper 1000 15: {<<: *missed, printed: 7.93e43}
    upper 1000 20: {<<: *missed, printed: 6.34e58}
- where: Section 4.4
  rows:
    hyperexponential mean: {quantity: mean hyperexponential holding time (s), printed: 100, verdict: reproduced, restates: yes}
    widest bound:
      quantity: largest relative error of a bound in Table 4.1 (%)
      printed: 6
      verdict: consistent
      inferred: &grid the grid, which the source gives only in part
      tolerance: 1
      note: The source gives a range, 5 to 6%.
    mean:
      quantity: mean Weibull holding time (s)
      printed: 100
      verdict: close
      restates: yes
      tolerance: 5%
      note: The source says "about". The shape 0.896, which we think was meant, gives 99.99.
    shift:
      quantity: shift between the bounds at 500 calls
      printed: 0.45
      verdict: doubtful
      assuming: the grid that we infer, and the shape 0.896
      finding: The shift between the bounds in Figure 4.7 is over three times what the inferred grid gives
      section: The shift between the bounds
- where: Section 4.4
  verdict: doubtful
  finding: Four numbers of the Weibull example do not follow from its shape 0.986, which is very likely 0.896
  section: The shape of the Weibull distribution
  rows:
    break:
      quantity: last quantile of the grid (s)
      printed: 1337
      inferred: that there are 45000 quantiles; 40000 would give 1039
      note: >-
        The shape 0.896 gives 1337.6, but was chosen to fit.
    lower:
      quantity: P(N <= 500) for the lower bound on N
      printed: 0.631
      inferred: *grid
      note: >-
        The shape 0.896 gives 0.6300, and 0.6309 one call further on, so an index may be
        shifted too.
    upper:
      quantity: P(N <= 501) for the upper bound on N
      printed: 0.632
      inferred: *grid
      note: >-
        The shape 0.896 gives 0.6308, and 0.6317 one call further on, so an index may be
        shifted too.
    truncation:
      quantity: truncation bound
      printed: 1e-19
      verdict: differs
      note: >-
        The shape 0.896 gives 6e-8, and 0.8975 would meet this very sensitive bound.
        The same formula in logarithms, with numerical integrals, confirms our value.
