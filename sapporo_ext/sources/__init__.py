"""Where files and workflows come from: one module for each scheme."""
