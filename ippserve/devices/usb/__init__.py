"""Printers on USB, through the nodes of Linux's `usblp` driver."""
