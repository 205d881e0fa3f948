"""Installed CUPS drivers: their catalogue, their PPDs and their filters."""
