"""The ways of solving a stage. `methods` picks one."""
