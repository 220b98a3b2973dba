- where: Section 3.4
  verdict: reproduced
  rows:
    batch heavy:
      quantity: mean size of the heavy batch
      printed: 16.45
      verdict: close
      tolerance: 4%
      note: &rounded The heavy batch is printed rounded, its exit probability 0.013 to within 4%.
    batch Erlang: {quantity: mean size of the Erlang batch, printed: 16.45}
    utilisation: {quantity: utilisation at m = 1, printed: 0.3}
    size full: {quantity: phases of the extended QBD, printed: 26}
    size reduced: {quantity: phases of the reduced QBD, printed: 8}
    slope batch:
      quantity: log-log slope of the batch size's law
      printed: -3.5
      note: &range The source calls this approximate and gives no range; we fit from 10 to 1e6.
    slope queue: {quantity: log-log slope of the queue length's law, printed: -2.5, note: *range}
- where: Section 3.4
  quantity: Erlang batch, I - T in row 1, column {}
  verdict: reproduced
  note: The one parameter of this matrix, r = 0.37628, is inferred from these six entries.
  rows:
    entry 1: 0.314
    entry 2: -0.258
    entry 3: -0.049
    entry 4: -6.095e-3
    entry 5: -5.733e-4
    entry 6: -4.315e-5
- where: Table 3.1
  quantity: 1 - decay rate, batches cut at {}
  verdict: reproduced
  rows:
    decay 100: 0.03
    decay 1000: {printed: 1.10e-2, verdict: close, tolerance: 4%, note: *rounded}
    decay 100000: 1.82e-4
- where: Table 3.1
  quantity: break point q, batches cut at {}
  verdict: close
  note: Taken from the exact law. The source calls these approximate; we allow half a unit of the last digit that is not zero.
  rows:
    break 100: {printed: 30, tolerance: 5}
    break 1000: {printed: 300, tolerance: 50}
    break 100000: {printed: 16000, tolerance: 500}
- where: Section 3.4
  quantity: steps to G, batches cut at {}
  verdict: reproduced
  rows: {cut 100: 10, cut 1000: 10, cut 100000: 10}
- where: Table 3.2
  quantity: mean queue length, heavy batch, utilisation {}
  verdict: reproduced
  rows: {heavy 0.1: 5.3, heavy 0.2: 12.7}
- where: Table 3.2
  quantity: mean queue length, heavy batch, utilisation {}
  verdict: close
  tolerance: 4%
  note: *rounded
  rows:
    heavy 0.3: {printed: 23.1, quantity: "mean queue length, heavy batch, utilisation 0.3 (m = 1)"}
    heavy 0.4: 38.2
    heavy 0.5: 60.1
    heavy 0.6: 94.6
    heavy 0.7: 153.9
    heavy 0.8: 275.4
    heavy 0.9: 645.2
- where: Table 3.2
  quantity: mean queue length, Erlang batch, utilisation {}
  verdict: reproduced
  rows:
    Erlang 0.1: 3.2
    Erlang 0.2: 8.0
    Erlang 0.3: {printed: 14.9, quantity: "mean queue length, Erlang batch, utilisation 0.3 (m = 1)"}
    Erlang 0.4: 25.3
    Erlang 0.5: 41.0
    Erlang 0.6: 65.9
    Erlang 0.7: 109.4
    Erlang 0.8: 199.0
    Erlang 0.9: 473.6
- where: Table 3.2
  quantity: mean queue length, M/M/1, utilisation {}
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
  rows:
    steps substitution from 0:
      printed: 5847496
      verdict: close
      tolerance: 4%
      note: &counts The heavy batch is printed rounded, to within 4%, and the norm of the stopping rule is inferred.
    steps substitution from I: {printed: 73, verdict: reproduced}
- where: Table 3.4
  quantity: steps of (3.40) from {}
  verdict: close
  tolerance: 4%
  note: *counts
  rows: {steps (3.40) from 0: 11722, steps (3.40) from I: 50}
- where: Section 3.4
  verdict: close
  tolerance: 4%
  note: *counts
  rows:
    steps modified boundary: {quantity: steps of the modified boundary algorithm, printed: 63}
    steps (3.5) from 0: {quantity: steps of the finite equation (3.5), printed: 2585156}
    defect substitution from 0: {quantity: defect of G after substitution from 0, printed: 9.6e-3}
- where: Section 3.4
  verdict: reproduced
  rows:
    steps logarithmic reduction: {quantity: steps of logarithmic reduction, printed: 25}
    defect (3.5) from 0: {quantity: defect of G after the finite equation (3.5), printed: 0.2}
    defect (3.40) from 0: {quantity: defect of G after (3.40) from 0, printed: 9.99e-9}
- where: Section 3.4
  verdict: not checkable
  note: >
    In exact arithmetic this defect is zero, or far below the printed one. It measures the rounding of the
    author's inputs and program, which are not given.
  rows:
    defect substitution from I: {quantity: defect of G after substitution from I, printed: 2.8e-8}
    defect modified boundary: {quantity: defect of G after the modified boundary algorithm, printed: 2.8e-8}
    defect logarithmic reduction: {quantity: defect of G after logarithmic reduction, printed: 8.6e-5}
    defect (3.40) from I: {quantity: defect of G after (3.40) from I, printed: 2.7e-10}
- where: Table 3.6
  verdict: reproduced
  rows:
    each substitution from I: {quantity: "multiplications a step, substitution", printed: 7e4}
    each modified boundary: {quantity: "multiplications a step, modified boundary", printed: 5e4}
    each logarithmic reduction: {quantity: "multiplications a step, logarithmic reduction", printed: 2e5}
    each (3.40) from I: {quantity: "multiplications a step, (3.40)", printed: 1e3}
    total substitution from I:
      quantity: multiplications in all, substitution
      printed: 3e6
      verdict: differs
      note: >
        Probably the entry of the next row, repeated. The source's own 7e4 multiplications a step and 73 steps
        give 5.1e6, as our run does.
    total modified boundary: {quantity: "multiplications in all, modified boundary", printed: 3e6}
    total logarithmic reduction: {quantity: "multiplications in all, logarithmic reduction", printed: 5e6}
    total (3.40) from I:
      quantity: multiplications in all, (3.40)
      printed: 5e4
      verdict: close
      tolerance: 21%
      note: The source multiplies its 50 steps by 828 rounded to 1e3, which adds 21%.
