"""Arrival processes, service laws and the files that describe them."""
