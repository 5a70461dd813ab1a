"""Preconditioners that diagonalise along the radius, leaving a surface problem for each mode."""
