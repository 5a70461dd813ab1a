"""Reading, writing and overriding cases."""
