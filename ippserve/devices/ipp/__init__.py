"""Printers that speak IPP."""
