"""One factor and a stock that moves only at decisions: all levels share one tridiagonal matrix."""
