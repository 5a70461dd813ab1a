"""Reads and checks a user's mesh file. A case takes its radii from here, so this knows no case."""
