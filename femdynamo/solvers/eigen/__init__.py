"""Eigenvalues of the linearised equations."""
