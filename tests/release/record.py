"""Write down what a release promises: `python -m tests.release.record`, once for each release."""

import json
import tempfile
from pathlib import Path

import numpy as np

import fdswitch as fs
from tests.release import examples, surface


def main():
    folder = Path(__file__).parent / fs.__version__
    if (folder / "surface.json").exists():
        raise SystemExit(f"{folder} is recorded already, and a promise is not written again.")
    folder.mkdir(exist_ok=True)
    for path in sorted((Path(__file__).parents[2] / "scenarios").glob("*.toml")):
        text = path.read_text("utf-8")
        with tempfile.TemporaryDirectory() as scratch:
            found = examples.numbers(text, Path(scratch))
        np.savez_compressed(folder / f"{path.stem}.npz", scenario=text, **found)
    promised = {
        "names": {place: surface.describe(place) for place in surface.places()},
        "commands": surface.commands(),
        "keys": surface.scenario_keys(),
    }
    sections = (
        f'"{section}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(entry)}" for key, entry in entries.items())
        for section, entries in promised.items()
    )
    (folder / "surface.json").write_text("{" + "\n},\n".join(sections) + "\n}}\n", "utf-8")


if __name__ == "__main__":
    main()
