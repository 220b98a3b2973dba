"""The tail of the busy period of one server with general service.

`solver` chooses, for each time, between `stepping` in time and the inversion of the `transforms`.
"""
