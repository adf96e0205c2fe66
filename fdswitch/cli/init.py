"""`fdswitch init`: a scenario to start from."""

from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from fdswitch.base.errors import InputError
from fdswitch.cli.output import print_line
from fdswitch.io.atomic import replacing


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write it.", metavar="DIR")],
) -> None:
    """Write DIR/scenario.toml: a commented example on a real river, which runs as it is."""
    target = folder / "scenario.toml"
    template = (resources.files("fdswitch.scenario") / "template.toml").read_bytes()
    if target.is_file() and target.read_bytes() != template:
        raise InputError(f"{target} exists already. Choose another folder, or remove that file.")
    with replacing(target) as temporary:
        temporary.write_bytes(template)
    print_line(f"Wrote {target}. Next: fdswitch run {target} -o out")
