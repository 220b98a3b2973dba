# The three examples of Chydzinski's unified method (2012). Service is constant in all of them.

# Section 3.1: the M/D/1/N queue, started full.
rate: 1
service_time: 0.9
service: # a distribution, as in a model file, replaces that constant time
capacity: 20
times: [1, 2, 5, 10, 20, 50, 100, 200, 500] # Table 1; Figure 1 shows those from 10 to 200

# Section 4.1: batch Poisson arrivals, started empty.
batch_rate: 1/2
batch_sizes: {1: 1/6, 3: 1/2, 7: 1/3}
batch_service_time: 2/5
batch_service: # a distribution replaces that constant time
batch_capacity: 100

# Section 5.1: a MAP fitted to IP traffic, in packets a second.
D0:
  - [-11188.00, 145.53, 845.35, 816.76]
  - [173.27, -4786.97, 364.04, 202.79]
  - [729.86, 739.55, -11958.43, 236.94]
  - [191.44, 791.87, 105.75, -11481.10]
D1:
  - [2467.30, 2907.27, 1055.81, 2949.98]
  - [1229.92, 609.92, 1178.33, 1028.70]
  - [2273.49, 2442.68, 3166.51, 2369.40]
  - [1932.71, 1522.55, 3761.29, 3175.49]
map_load: 0.95
map_service: # with a distribution here, the arrivals are sped up or slowed down to give each load
map_capacity: 100
horizon: 0.5 # Figure 2
figure_3_loads: [0.75, 0.90, 0.95, 0.99]

# The number of simulated runs that check Table 1.
runs: 40000
