- where: Example 1
  rows:
    rate:
      quantity: arrival rate of jobs
      printed: 441.4
      verdict: reproduced
      note: >-
        The digits of the matrices run together in the text available to us. Two readings have zero row sums;
        we take the one with this rate, and the other gives 557.4.
