"""A layered layout with nested groups: rank the nodes, order each rank, then place and route."""

from sapporo_ext.graphs.layout.geometry import Box, Direction, Layout, Route, lay_out

__all__ = ["Box", "Direction", "Layout", "Route", "lay_out"]
