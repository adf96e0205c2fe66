"""Checks of a solution against its problem."""
