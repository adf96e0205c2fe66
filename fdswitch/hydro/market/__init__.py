"""Prices, and models of them."""
