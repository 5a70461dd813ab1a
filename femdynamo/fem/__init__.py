"""Domains, spaces, operators and kernels. Nothing here knows any physics."""
