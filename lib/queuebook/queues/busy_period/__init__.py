"""The tail of the busy period of one server."""
