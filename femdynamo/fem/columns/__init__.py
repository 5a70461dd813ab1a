"""Fields on radial columns of cells, as plain NumPy arrays. Nothing here needs Firedrake."""
