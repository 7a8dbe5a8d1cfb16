"""Run workflows, end each run in an RO-Crate, and tell whether two runs gave the same biology."""

__version__ = "0.1.0"
