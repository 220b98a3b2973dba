- source: A. Chydzinski, A Unified Method of Analysis for Queues with Markovian Arrivals, Hindawi, 2012
- where: Section 3.1
  verdict: reproduced
  rows:
    load: {quantity: load of the M/D/1/20 queue, printed: 0.9, restates: yes}
    mode: {quantity: most likely stationary queue length, printed: 1}
    settling:
      quantity: time until the distribution is close to the stationary one (s)
      printed: 200
      verdict: not checkable
      note: The paper does not say what "close" means. The notebook shows the distance that is left at this time.
- where: Table 1
  quantity: mean queue length at t = {}
  verdict: reproduced
  rows:
    mean 1: &smeared
      printed: 19.08
      verdict: differs
      finding: Nine entries of Table 1 are off by up to 3.4%, most likely because Euler inversion smooths away the jumps that constant service causes
      section: Why the printed table differs
      note: Our value comes from stepping through time. Theorem 3.1, inverted with enough terms, confirms it.
    mean 2: 18.78
    mean 5: 18.23
    mean 10: {<<: *smeared, printed: 16.60}
    mean 20: {<<: *smeared, printed: 14.98}
    mean 50: 11.30
    mean 100: {<<: *smeared, printed: 7.19}
    mean 200: {<<: *smeared, printed: 4.97}
    mean 500: 4.62
    mean inf: 4.62
- where: Table 1
  quantity: standard deviation at t = {}
  verdict: reproduced
  rows:
    sd 1: 0.29
    sd 2: 0.63
    sd 5: 1.23
    sd 10: {<<: *smeared, printed: 1.88}
    sd 20: {<<: *smeared, printed: 2.92}
    sd 50: 4.95
    sd 100: {<<: *smeared, printed: 5.33}
    sd 200: {<<: *smeared, printed: 4.40}
    sd 500: 4.13
    sd inf: 4.13
- where: Section 4.1
  verdict: reproduced
  rows:
    batch size: {quantity: mean batch size, printed: 4, restates: yes}
    batch rate: {quantity: total arrival rate, printed: 2, restates: yes}
    batch load: {quantity: load, printed: 0.8, restates: yes, note: Printed as 4/5.}
- where: (4.25)
  rows:
    overflow time:
      quantity: mean time to overflow from an empty buffer
      printed: 82596.64
      verdict: reproduced
      note: From the stated model. The formulas (4.17), (4.20) and (4.24) omit the batch rate; taken literally they give 66.16.
- where: (5.14)
  quantity: stationary probability of phase {}
  restates: yes
  verdict: reproduced
  rows:
    map rate: {quantity: arrival rate of the MAP (packets/s), printed: 7608.46}
    phase 1: 0.18537
    phase 2: 0.40467
    phase 3: 0.20238
    phase 4: 0.20758
- where: Section 5.1
  rows:
    workload: {quantity: stationary mean workload (ms), printed: 1.549, verdict: reproduced}
    arrivals:
      quantity: arrivals in 0.5 s
      printed: 3800
      verdict: consistent
      uses: [workload settling]
      tolerance: 50
      note: The text says "about", and rounds to hundreds.
    workload settling:
      quantity: time until the mean workload is stationary (s)
      printed: 0.5
      verdict: not checkable
      note: The paper does not say how near counts as stationary. The notebook shows the distance that is left at this time.
- where: Figure 3
  quantity: buffer size from which the workload is flat at load {}
  verdict: not checkable
  note: The paper does not say what "flat" means. The notebook shows the distance from the limit at this size.
  rows:
    flat 0.75: 20
    flat 0.90: 50
    flat 0.95: 100
    flat 0.99: 500
