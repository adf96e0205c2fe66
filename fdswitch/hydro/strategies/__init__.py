"""One file for each strategy, and the `table` that names them."""
