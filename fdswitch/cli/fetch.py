"""`fdswitch fetch`: a flow record or prices, by a station's number or an area's name."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fdswitch.cli.output import print_line

_SOURCES = "usgs, smhi, wsc, nve, hubeau or energy-charts"


def fetch(
    record: Annotated[
        str, Argument(help=f"As in smhi:2236. The source is {_SOURCES}.", metavar="SOURCE:ID")
    ],
    output: Annotated[
        Path | None, Option("--output", "-o", help="The CSV file. By default SOURCE-ID.csv.")
    ] = None,
    start: Annotated[
        str | None, Option(help="The first day, as YYYY-MM-DD. By default the record's first.")
    ] = None,
    end: Annotated[
        str | None, Option(help="The last day, as YYYY-MM-DD. By default the record's last.")
    ] = None,
) -> None:
    """Download a river's daily flow or an area's prices, with their source and licence."""
    from fdswitch.hydro.records.agencies import download
    from fdswitch.hydro.records.agencies.agency import Period
    from fdswitch.hydro.records.agencies.known import parse_wanted

    wanted, period = parse_wanted(record, "SOURCE:ID"), Period.between(start, end)
    path = output or Path(wanted.file_name)
    download.fetch(wanted, path, period)
    print_line(f"Wrote {path}. Next: fdswitch inspect {path}")
