"""Models of a river, their calibration, and forecasts."""
