# Queues and download times as the common link gets faster, for a small and a large receiver window.
notebook: tcp_flows
parameters:
  utilisations: null # leaves out the ten tests
  simulated_seconds: 2000
sweep:
  network.links.AB: [170, 230, 400]
  network.tcp.receiver_window: [3, 10]
