"""One server with a capacity, at a finite time."""
