"""A model that steps in time, and the observers that record it."""
