"""The operations and the behavior that only CUPS's commands and libraries need."""
