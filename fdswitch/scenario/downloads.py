"""A scenario's `download` keys: fetching a record into its file, if that is missing."""

import os
from pathlib import Path

from fdswitch.base.errors import FdswitchError, InputError
from fdswitch.hydro.records.agencies.credits import facts_of
from fdswitch.hydro.records.agencies.known import Wanted, parse_wanted
from fdswitch.io.atomic import taking_turns
from fdswitch.scenario.schema import Document


def wanted(document: Document) -> dict[str, Wanted]:
    """What is to be downloaded, by table. All of it is checked before any is fetched."""
    found = {}
    for name, table, kind in (
        ("river", document.river, "flows"),
        ("market", document.market, "prices"),
    ):
        if table.download is None:
            continue
        found[name] = each = parse_wanted(table.download, f"{name}.download")
        if each.service.gives != kind:
            raise InputError(
                f"{name}.download is {table.download!r}, which gives {each.service.gives}. "
                f"[{name}] needs a source of {kind}."
            )
        if table.file is None:
            raise InputError(
                f'{name}.download needs a file to be saved in. Add file = "{each.file_name}".'
            )
    return found


def provide(name: str, record: Wanted, path: Path, advice: str | None) -> None:
    """See to it that `path` is there, and is not the download of some other record."""
    if not os.path.exists(path):  # noqa: PTH110
        from fdswitch.hydro.records.agencies.download import fetch

        try:
            with taking_turns(path):
                if not os.path.exists(path):  # noqa: PTH110
                    fetch(record, path)
        except FdswitchError as error:
            raise InputError(
                f"{name}.download: there is no file {path.absolute()}, and its download failed. "
                f"{error} {advice or ''}".strip()
            ) from None
    held = facts_of(path).get("Record", str(record))
    if held.casefold() != str(record).casefold():
        raise InputError(
            f"{name}.download is {str(record)!r}, but {path} was downloaded from {held!r}. "
            f"Set {name}.file to another name, or delete that file."
        )
