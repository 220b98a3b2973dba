"""Tables and traces: CSV, JSON Lines, timestamps and packet captures."""
