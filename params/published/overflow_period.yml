- source: A. Chydzinski, Buffer overflow period in a batch-arrival queue with autocorrelated arrivals, 2013
- where: (36)
  verdict: reproduced
  restates: yes
  rows:
    rate: {quantity: arrival rate of jobs, printed: 1}
- where: (37)
  restates: yes
  verdict: reproduced
  rows:
    batch rate: {quantity: arrival rate of batches, printed: 0.125}
- where: Section 6
  verdict: reproduced
  rows:
    batch size: {quantity: mean batch size, printed: 8, restates: yes}
    load: {quantity: offered load, printed: 1, restates: yes}
    atom:
      quantity: position of the atom of the first overflow period for b = 10
      printed: 1
      note: Located from the mean and the density, without assuming where it is.
- where: Table 1
  quantity: autocorrelation at lag {}
  restates: yes
  verdict: reproduced
  rows:
    lag 1: -0.264
    lag 2: 0.214
    lag 3: -0.176
    lag 4: 0.144
    lag 5:
      printed: -0.1183
      verdict: differs
      finding: The autocorrelation at lag 5 in Table 1 is off in its fourth decimal, probably by a slip of the pen
      section: The correlation at lag 5
      note: >-
        The only entry with four decimals; its first three are right, and the fourth is probably a slip, since
        the rounding of the printed rates is too small to explain it. Differentiating the joint transform of two
        gaps confirms our value.
    lag 6: 0.097
    lag 7: -0.079
    lag 8: 0.065
    lag 9: -0.053
    lag 10: 0.04
- where: Section 6, S_19
  quantity: entry ({}) of S_19
  verdict: reproduced
  rows:
    S 1,1: 0.019689
    S 1,2: 0.069005
    S 1,3: 0.911304
    S 2,1: 0.129544
    S 2,2: 0.084486
    S 2,3: 0.785969
    S 3,1: 0.086155
    S 3,2: 0.109131
    S 3,3: 0.804712
- where: Section 6, w
  quantity: entry {} of w
  verdict: reproduced
  rows:
    w 1: 0.084984
    w 2: 0.103178
    w 3: 0.811837
- where: Section 6, on Fig. 6
  restates: yes
  rows:
    lowest load:
      quantity: load at the lowest arrival rate, 0.2
      printed: 0.1
      verdict: differs
      finding: The text on Figure 6 gives 0.2 as the lowest arrival rate and 0.1 as the lowest load, but with a service time of 1 they are equal
      section: The lowest load of Figure 6
    highest load:
      quantity: load at the highest arrival rate, 5
      printed: 5
      verdict: consistent
      inferred: the factor that scales the arrivals, chosen to give the rate 5, which with a service time of 1 is the load
