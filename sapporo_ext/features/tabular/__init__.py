"""Tables and matrices: every such format read as named parts, their cells as numbers, and their fingerprints."""
