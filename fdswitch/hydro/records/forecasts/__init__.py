"""Reading forecasts: their times of issue, their leads and their members."""
