"""Preconditioners that diagonalise the radial direction, leaving one surface problem for each mode."""
