"""Attributes that the planner's datasets share."""

FLOW = "m3 s-1"


def label(long_name: str, units: str = "1") -> dict[str, str]:
    return {"long_name": long_name, "units": units}


def flow_attrs(long_name: str) -> dict[str, str]:
    return label(long_name, FLOW) | {"standard_name": "water_volume_transport_in_river_channel"}


def money_attrs(long_name: str, currency: str) -> dict[str, str]:
    return label(long_name) | {"currency": currency or "m.u."}
