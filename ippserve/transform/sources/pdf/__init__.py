"""PDF as a source of pages."""
