"""Layout for label and receipt printers: which media they have, finding a label on a page, and fitting it."""
