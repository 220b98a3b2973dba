"""Closed forms in a model's own symbols. Importing this package imports SymPy."""
