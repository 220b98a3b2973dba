"""Solvers and the simulator, one module or package for each family of queues."""
