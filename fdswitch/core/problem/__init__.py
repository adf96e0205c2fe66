"""What a user states: the problem, its process, its coefficients and its edges."""
