"""Printers on port 9100."""
