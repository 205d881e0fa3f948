"""The few helpers that every layer uses."""
