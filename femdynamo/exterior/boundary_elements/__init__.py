"""Boundary elements for the potential field beyond a wall. Nothing here needs Firedrake."""

from femdynamo.exterior.boundary_elements.operator import BoundaryElements
from femdynamo.exterior.boundary_elements.surface import Surface

__all__ = ["BoundaryElements", "Surface"]
