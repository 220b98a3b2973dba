"""Queues with phase-type service, BMAP/PH/c/K+M, which are continuous-time Markov chains. One server is c = 1.

`generator` builds the rates, `stationary` solves for the long run, `evolution` follows a finite chain in time,
`transient` and `waits` set up the chains to follow, `truncation` decides where to cut them and what they
will cost, and `solver` answers the measures.
"""
