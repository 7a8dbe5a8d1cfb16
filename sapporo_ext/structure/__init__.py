"""Read a workflow without running it."""
