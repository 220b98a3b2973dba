# A 100 Mbit/s port with a mix of packet sizes and bursty traffic, at load 0.57. Times are in milliseconds.
arrivals:
  kind: mmpp
  generator: # quiet spells last 10 ms on average, and bursts 2 ms
    - [-1/10, 1/10]
    - [1/2, -1/2]
  rates: [15, 45] # packets a millisecond when quiet and in a burst; the link carries 35.3
service:
  kind: discrete
  values: [0.00512, 0.04608, 0.12] # 64, 576 and 1500 bytes: bytes * 8 / 100,000 bits a millisecond
  probabilities: [7/12, 4/12, 1/12]
capacity: 64 # packets, counting the one on the wire
