"""What each agency and market does in its own way: its codes, its layouts and its download."""
