"""Write, read, zip and verify RO-Crates."""
