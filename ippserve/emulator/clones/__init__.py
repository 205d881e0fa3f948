"""Clones a real printer: turns the attributes that it reports into the file of a queue that reports the same."""

from ippserve.emulator.clones.anonymity import anonymized
from ippserve.emulator.clones.originals import Original, ask_printer, read_original
from ippserve.emulator.clones.queue_file import queue_file, save_queue

__all__ = ["Original", "anonymized", "ask_printer", "queue_file", "read_original", "save_queue"]
