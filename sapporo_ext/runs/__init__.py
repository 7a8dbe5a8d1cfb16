"""The life of a run, from request to crate."""
