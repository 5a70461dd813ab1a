"""Time schemes, and the control of their steps."""
