"""Fitting a Markovian arrival process to recorded arrivals, and saying how far to trust it."""
