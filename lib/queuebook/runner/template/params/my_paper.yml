# The source's own values. Keep them equal to the notebook's cell under "Parameters".
load: 0.75
