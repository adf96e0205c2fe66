"""Defaults that several functions and commands share."""

METHOD = "howard"
SCHEME = "tr-bdf2"
VARY = "both"
