# A made-up table in LaTeX, whose author counts only the waiting places. `queuebook check` notices that.
source: An example, the M/D/1/N queue at load 0.9
model: {arrivals: {kind: poisson, rate: 1}, service: {kind: deterministic, value: 0.9}}
table: |
  capacity & loss_ratio \\
  \hline
  5 & $4.72 \times 10^{-2}$ \\
  10 & $1.32 \times 10^{-2}$ \\
  20 & $1.50 \times 10^{-3}$ \\
  40 & $2.35 \times 10^{-5}$ \\
