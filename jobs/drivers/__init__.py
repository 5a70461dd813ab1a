"""What the benchmark scripts in the folder above share."""
