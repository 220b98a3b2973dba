# The loss and the mean wait under random early detection, as it drops more.
notebook: your_own_derivation
sweep:
  red_most: [0.1, 0.3, 0.6]
