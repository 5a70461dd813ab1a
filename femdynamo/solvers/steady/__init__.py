"""Newton's method for steady and drifting states."""
