# Chapter 3 of Éltető's dissertation.
- source: T. Éltető, Queueing problems for IP networks, PhD dissertation, Budapest, 2006, chapter 3
- where: Table 3.1
  quantity: 1 - decay rate, batches cut at {}
  verdict: reproduced
  rows:
    decay 100: 0.03
    decay 1000:
      printed: 1.10e-2
      verdict: close
      tolerance: 2%
      note: The heavy batch is printed rounded. The rounding of its exit probability 0.013 can move this by 2.9%.
    decay 100000: 1.82e-4
- where: Table 3.1
  quantity: break point q, batches cut at {}
  verdict: consistent
  inferred: that the ratio of probabilities is that of the exact distribution
  note: The source calls these approximate; we allow half a unit of the last digit that is not zero.
  rows:
    break 100: {printed: 30, tolerance: 5}
    break 1000: {printed: 300, tolerance: 50}
    break 100000: {printed: 16000, tolerance: 500}
- where: Table 3.2
  quantity: mean queue length, heavy batch, utilisation {}
  verdict: reproduced
  rows:
    heavy 0.1: 5.3
    heavy 0.2: {printed: 12.7, note: "Our value gives these digits when cut, but not when rounded."}
- where: Table 3.2
  quantity: mean queue length, heavy batch, utilisation {}
  verdict: close
  tolerance: 1%
  note: The heavy batch is printed rounded. The rounding of its exit probability 0.013 can move this by over 1%.
  rows:
    heavy 0.3: {printed: 23.1, verdict: consistent, inferred: &column that this column was computed at m = 1}
    heavy 0.4: 38.2
    heavy 0.5: 60.1
    heavy 0.6: 94.6
    heavy 0.7: 153.9
    heavy 0.8: 275.4
    heavy 0.9: 645.2
- where: Table 3.2
  quantity: mean queue length, Erlang batch, utilisation {}
  verdict: reproduced
  note: >-
    The batch is rebuilt with a rate that is inferred from its printed matrix, which is an input. Nothing was
    fitted to this table.
  rows:
    Erlang 0.1: 3.2
    Erlang 0.2: 8.0
    Erlang 0.3: {printed: 14.9, verdict: consistent, inferred: *column, note: Exactly 0.3 gives 14.99.}
    Erlang 0.4: 25.3
    Erlang 0.5: 41.0
    Erlang 0.6: 65.9
    Erlang 0.7: 109.4
    Erlang 0.8: 199.0
    Erlang 0.9: 473.6
- where: Table 3.2
  quantity: mean queue length, M/M/1, utilisation {}
  restates: yes
  verdict: reproduced
  rows:
    M/M/1 0.1: 0.11
    M/M/1 0.2: 0.25
    M/M/1 0.3: 0.42
    M/M/1 0.4: 0.67
    M/M/1 0.5: 1.0
    M/M/1 0.6: 1.5
    M/M/1 0.7: 2.3
    M/M/1 0.8: 4.0
    M/M/1 0.9: 9.0
- where: Table 3.3
  quantity: steps of substitution from {}
  verdict: consistent
  inferred: &norm the norm of the stopping rule, from the counts of steps
  rows:
    steps substitution from 0:
      printed: 5847496
      tolerance: 0.05%
      note: >-
        The count is inverse to the slowest exit probability, which is printed as 1.030e-6, to 0.05%. Our count is
        predicted from that probability, unless slow = True runs the iteration.
    steps substitution from I: 73
- <<: &missed
    verdict: doubtful
    assuming: the norm that we infer, the sum of absolute entries
    finding: Three counts of iterations and one defect miss by up to 3%; the source does not name the norm of its stopping rules
    section: The counts of iterations
  where: Table 3.4
  quantity: steps of (3.40) from {}
  rows: {steps (3.40) from 0: 11722, steps (3.40) from I: 50}
- where: Table 3.6
  verdict: consistent
  assuming: the formulas of Table 3.5, which are the source's own counts
  restates: yes
  rows:
    each substitution from I: {quantity: "multiplications a step, substitution", printed: 7e4}
    each modified boundary: {quantity: "multiplications a step, modified boundary", printed: 5e4}
    each logarithmic reduction: {quantity: "multiplications a step, logarithmic reduction", printed: 2e5}
    each (3.40) from I: {quantity: "multiplications a step, (3.40)", printed: 1e3}
- where: Table 3.6
  verdict: consistent
  inferred: *norm
  rows:
    total substitution from I:
      quantity: multiplications in all, substitution
      printed: 3e6
      verdict: doubtful
      finding: The first total of Table 3.6 is not the product of the source's own multiplications and steps
      section: The counts of iterations
      uses: [each substitution from I, steps substitution from I]
      note: Probably the entry of the next row, repeated. The source's own 7e4 and 73 give 5.1e6, as our run does.
    total modified boundary: {quantity: "multiplications in all, modified boundary", printed: 3e6}
    total logarithmic reduction: {quantity: "multiplications in all, logarithmic reduction", printed: 5e6}
    total (3.40) from I:
      quantity: multiplications in all, (3.40)
      printed: 5e4
      inferred: null
      uses: [each (3.40) from I, steps (3.40) from I]
      note: It is the product of those two rounded numbers. Our own 828 multiplications and 51 steps give 4.2e4.
- where: Section 3.4
  verdict: reproduced
  rows:
    batch:
      quantity: mean size of both batches
      printed: 16.45
      verdict: close
      restates: yes
      tolerance: 0.1%
      note: We give the heavy batch, whose printed probabilities miss 1 by 0.1%. The Erlang batch has 16.446.
    utilisation: {quantity: utilisation at m = 1, printed: 0.3, restates: yes}
    size full: {quantity: phases of the extended QBD, printed: 26, restates: yes}
    size reduced: {quantity: phases of the reduced QBD, printed: 8, restates: yes}
- where: Section 3.4
  verdict: consistent
  inferred: the range of the fit, from 10 to 1e6
  rows:
    slope batch: {quantity: log-log slope of the batch size's distribution, printed: -3.5}
    slope queue:
      quantity: log-log slope of the queue length's distribution
      printed: -2.5
      note: The source says "approximately". Our slope gives its digits when cut, but not when rounded.
- where: Section 3.4
  quantity: Erlang batch, I - T in row 1, column {}
  restates: yes
  verdict: consistent
  inferred: the one parameter of this matrix, r = 0.37628, from these six entries
  rows:
    entry 1: 0.314
    entry 2: -0.258
    entry 3: -0.049
    entry 4: -6.095e-3
    entry 5: -5.733e-4
    entry 6: -4.315e-5
- where: Section 3.4
  verdict: consistent
  inferred: *norm
  rows:
    cut steps: {quantity: steps to G with truncated batches, printed: 10}
    steps logarithmic reduction: {quantity: steps of logarithmic reduction, printed: 25}
    steps (3.5) from 0:
      quantity: steps of the finite equation (3.5)
      printed: 2585156
      tolerance: 0.005%
      note: The heavy batch is printed rounded, no entry of it as finely as this.
    defect (3.5) from 0: {quantity: defect of G after the finite equation (3.5), printed: 0.2}
    defect (3.40) from 0:
      quantity: defect of G after (3.40) from 0
      printed: 9.99e-9
      note: The stopping rule itself leaves it just below 1e-8.
- <<: *missed
  where: Section 3.4
  rows:
    steps modified boundary: {quantity: steps of the modified boundary algorithm, printed: 63}
    defect substitution from 0: {quantity: defect of G after substitution from 0, printed: 9.6e-3}
- where: Section 3.4
  verdict: not checkable
  note: >-
    It measures the rounding of the author's inputs and program, which are not given. Ours is rounding noise too,
    and smaller.
  rows:
    defect substitution from I: {quantity: defect of G after substitution from I, printed: 2.8e-8}
    defect modified boundary: {quantity: defect of G after the modified boundary algorithm, printed: 2.8e-8}
    defect logarithmic reduction: {quantity: defect of G after logarithmic reduction, printed: 8.6e-5}
    defect (3.40) from I: {quantity: defect of G after (3.40) from I, printed: 2.7e-10}
