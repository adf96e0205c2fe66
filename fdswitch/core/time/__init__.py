"""Timelines, time schemes, and the stepper that goes back through them."""
