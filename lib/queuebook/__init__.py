"""Queueing papers that run."""
