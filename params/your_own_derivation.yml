service: {kind: deterministic, value: 1}
load: 0.95
capacity: 20
red_from: 5
red_to: 15
red_most: 0.3
servers: 3
batch_limit: 4
