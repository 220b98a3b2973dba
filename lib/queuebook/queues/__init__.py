"""The solvers, with one module or package for each method. `measures/dispatch.py` chooses among them."""
