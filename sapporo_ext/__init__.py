"""Run workflows, end each run in an RO-Crate, and tell whether two runs gave the same biology."""

from sapporo_ext import moved

__version__ = "0.1.0"

moved.install()
