"""What makes the server a test target: injected faults, clones of real printers, and recordings of requests."""
