- source: A. Chydzinski, On the blocking probability in batch Markovian arrival queues, doi:10.1016/j.micpro.2007.07.001
- where: Example 1
  restates: yes
  rows:
    rate:
      quantity: arrival rate of jobs
      printed: 441.4
      verdict: consistent
      uses: [rate]
      inferred: the matrices, whose digits run together in the text available to us
      note: Two readings have zero row sums. We take the one with this rate; the other gives 557.4.
