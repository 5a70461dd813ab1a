"""Turns UFL integrands into sum-factorised C that works on several cells at once."""
