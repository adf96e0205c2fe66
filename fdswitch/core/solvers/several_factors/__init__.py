"""Howard's algorithm with a Krylov method, for several factors and for jumps."""
