"""The release, and the number of the file format that it writes."""

from typing import Any

VERSION = "0.1.0"
FORMAT = 1


def stamp(title: str) -> dict[str, Any]:
    """The global attributes that every result carries."""
    return {"title": title, "fdswitch_format": FORMAT, "fdswitch_version": VERSION}
