"""Rigorous enclosures in ball arithmetic, behind `solve(..., prove=True)`.

A ball is a midpoint and a radius, and every operation of the Arb library returns a ball that holds the true result.
Wherever a series is cut short here, a bound on the rest goes into the radius. So each run is a proof, however wide.
These modules read the exact numbers of a model, and share no numerical code with the solvers.
"""
