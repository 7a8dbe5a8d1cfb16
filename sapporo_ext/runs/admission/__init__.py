"""Check a request for a run, and lay it out as a run folder."""
