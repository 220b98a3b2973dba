# The examples of the introduction. The unit of time is the mean service time.
load: 0.8 # jobs that arrive in one mean service time; below 1
capacity: 10 # counting the job in service
burst_length: 20 # the mean length of a burst of traffic
jobs: 100000 # the length of each simulation
seed: 1
