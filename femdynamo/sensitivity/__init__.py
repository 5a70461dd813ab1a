"""Derivatives of a result with respect to a case's keys, by the adjoint."""
