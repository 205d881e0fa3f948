"""Clones a real printer: turns the attributes that it reports into the file of a queue that reports the same."""

from ippserve.emulator.clones.anonymize import anonymized
from ippserve.emulator.clones.queue_file import queue_file, save_queue
from ippserve.emulator.clones.read_printer import ClonedPrinter, ask_printer, read_original

__all__ = ["ClonedPrinter", "anonymized", "ask_printer", "queue_file", "read_original", "save_queue"]
