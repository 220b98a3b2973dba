"""Round-trip time logs: reading them, their change points, and a fit for each stationary interval."""

from queuebook.ping.intervals import PingReport, ping

__all__ = ["PingReport", "ping"]
