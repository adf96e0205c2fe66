"""Defaults that several functions, scenario keys and flags share."""

ADVISING_STRATEGY = "pde_daily"
MAX_GAP_DAYS = 7
MAX_LAG = 30
PRICE = 1.0
RETURN_DAYS = 20
START_DATE = "2001-01-01"
START_MONTH = 1
