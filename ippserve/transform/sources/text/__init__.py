"""Plain text as a source of pages."""
