"""Carry a run out from a user's side, on this machine or on a server."""
