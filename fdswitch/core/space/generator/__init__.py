"""The generator L: differences, jumps, edges, and what can be said of the matrix."""
