"""Finds out what a document is, whether it is whole, and how many pages it has."""
