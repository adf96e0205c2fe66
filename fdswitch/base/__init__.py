"""Errors, argument checks, limits, threads, compiling and the version."""
