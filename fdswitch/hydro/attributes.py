"""Attributes that the planner's datasets share."""

FLOW = "m3 s-1"


def label(long_name: str, units: str = "1") -> dict[str, str]:
    return {"long_name": long_name, "units": units}


def flow_attrs(long_name: str) -> dict[str, str]:
    return label(long_name, FLOW) | {"standard_name": "water_volume_transport_in_river_channel"}


def money_attrs(long_name: str, currency: str) -> dict[str, str]:
    return label(long_name) | {"currency": currency or "m.u."}


def reading_choices(**records: object) -> dict[str, str]:
    """What the readers chose in each of these records' files, as flow_choices and so on."""
    found = {name: getattr(each, "choices", "") for name, each in records.items()}
    return {
        f"{name}_choices": text for name, text in found.items() if isinstance(text, str) and text
    }
