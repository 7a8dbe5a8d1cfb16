"""Tables and matrices are compared together, since one file may hold both: an h5ad, or a list in R."""
