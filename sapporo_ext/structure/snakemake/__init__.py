"""Snakemake, read as text: a Snakefile is Python, so none of it is executed."""
