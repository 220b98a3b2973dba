notebook: my_paper
sweep:
  load: [0.5, 0.75, 0.9]
