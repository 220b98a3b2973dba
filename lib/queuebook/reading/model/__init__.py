"""Model files: arrivals, service, servers and the state at time 0."""
