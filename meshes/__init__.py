"""Mesh recipes: arrays and files out, no Firedrake."""
