"""Pictures of results. Nothing here needs Firedrake."""
