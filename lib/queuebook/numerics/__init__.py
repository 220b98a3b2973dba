"""Precision, recursions, uniformization, transform inversion and Markov chains."""
