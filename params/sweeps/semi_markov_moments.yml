# The two-speed server at loads of about 0.28, 0.56, 0.85 and 0.99.
notebook: semi_markov_moments
parameters: {loads: [0.5], correlations: [0, 0.5]} # keeps short the sections that do not depend on the speed
sweep:
  speed: [0.5, 1, 1.5, 1.75]
