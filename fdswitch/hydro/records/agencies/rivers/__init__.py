"""The agencies that publish flows."""
