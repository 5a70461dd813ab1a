"""The mesh, the function spaces with their symmetries, and the operators on them."""
