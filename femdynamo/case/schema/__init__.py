"""The tables of a case and their keys."""
