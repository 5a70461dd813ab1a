"""Time steps, Newton's method, and the linear solvers under them."""
