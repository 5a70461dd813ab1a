"""The files of a results folder. Nothing here needs Firedrake."""
