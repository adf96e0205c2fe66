"""The comments that open a downloaded file: what it is, where it came from and its licence."""

import os
from collections.abc import Mapping
from pathlib import Path

_MARK = "# Downloaded by fdswitch"


def comments(facts: Mapping[str, str]) -> str:
    # A quotation mark would open a cell that runs on over the lines below.
    lines = (
        f"# {name}: {' '.join(text.split())}".replace('"', "'") for name, text in facts.items()
    )
    return "\n".join([_MARK, *lines, ""])


def facts_of(path: str | os.PathLike[str]) -> dict[str, str]:
    """What `comments` wrote at the top of a file. It is empty for any other file."""
    try:
        file = Path(path).expanduser()
        # A pipe can be read only once.
        if not file.is_file():
            return {}
        with file.open("rb") as stream:
            lines = stream.read(4000).decode("utf-8-sig", "replace").splitlines()
    except (OSError, ValueError, RuntimeError):
        return {}
    # A spreadsheet that saves the file pads each line with separators.
    lines = [line.rstrip(",;").strip('"') for line in lines]
    if lines[:1] != [_MARK]:
        return {}
    parts = (line[2:].partition(": ") for line in lines[1:] if line.startswith("# "))
    return {name: text for name, _, text in parts}


def credit_of(path: str | os.PathLike[str]) -> str:
    """A sentence that credits a downloaded file's source. It is empty for any other file."""
    facts = facts_of(path)
    if not {"Record", "Source", "Retrieved", "Licence"} <= facts.keys():
        return ""
    return (
        f"{facts['Source']} ({facts['Record']}), downloaded on {facts['Retrieved']}. "
        f"Licence: {facts['Licence'].rstrip('.')}."
    )
