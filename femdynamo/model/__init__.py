"""A case, discretised: its table of fields, its coefficients and its starts."""
