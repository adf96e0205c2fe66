"""Flows, prices, forecasts and plants' logs, from the files that agencies and people save."""

from fdswitch.hydro.records.agencies.known import JSON_LAYOUTS
from fdswitch.hydro.records.flows.reader import read_flow
from fdswitch.hydro.records.forecasts.reader import read_forecasts
from fdswitch.hydro.records.logs.reader import read_log
from fdswitch.hydro.records.prices import read_prices
from fdswitch.io.tables import json_replies

__all__ = ["read_flow", "read_forecasts", "read_log", "read_prices"]

# `io` finds the tables in every kind of file, but may not import what knows the agencies.
json_replies.LAYOUTS.update(JSON_LAYOUTS)
