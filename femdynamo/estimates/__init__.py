"""The error that the mesh gives a steady state or an eigenvalue, and the mesh that lessens it."""
