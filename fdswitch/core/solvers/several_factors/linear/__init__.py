"""The linear solver for the equations of one policy."""
