"""What users ask for: a run, a steady state, a benchmark."""
