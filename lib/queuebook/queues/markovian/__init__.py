"""Queues with phase-type service, which are continuous-time Markov chains."""
