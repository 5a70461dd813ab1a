"""The faults of a case that take sampling to find, and the symmetries that it has."""
