"""Clones a real printer: turns the attributes that it reports into the file of a queue that reports the same."""
