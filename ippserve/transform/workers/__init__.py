"""The child processes that read documents, and the pool that runs them."""
