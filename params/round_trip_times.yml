# Éltető, "Queueing problems for IP networks" (2006), chapter 2.

# Any log that `queuebook ping` reads. A load.csv beside it, with a column `probe`, gives the true changes.
log: recording/ping.txt
window: 250 # samples; the dissertation's value

# Ours: the simulations that calibrate the test and compare the estimators.
resamples: 1000
seed: 1
