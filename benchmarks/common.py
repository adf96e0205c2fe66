"""The rivers, plants and timers that the planner's benchmarks share.

The agency records are not shipped. FDSWITCH_DATA names the folder that holds them.
"""

import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from fdswitch import hydro

ROOT, RELEASED = Path(__file__).resolve().parents[1], "b335750"
DATA = Path(os.environ.get("FDSWITCH_DATA", Path(__file__).parents[2] / "shared" / "data"))
UNIT = hydro.Unit(5.0, 10.0, 13.0, running_cost=100.0, low_flow_cost=1000.0)
PLANTS = {"I": hydro.Plant(5.0, [UNIT]), "II": hydro.Plant(5.0, [UNIT, UNIT])}


class River(NamedTuple):
    """A record, the years that are used, and the factor that suits it to the paper's plants."""

    name: str
    file: str | None
    years: range
    scale: float

    @property
    def present(self) -> bool:
        return self.file is None or (DATA / self.file).is_file()

    def flow(self) -> xr.DataArray:
        record = hydro.example_flow() if self.file is None else hydro.read_flow(DATA / self.file)
        return record * self.scale


CROWSNEST = River("Crowsnest", "rivers/wsc_05AA008_crowsnest.csv", range(1979, 2014), 1.0)
PAGWACHUAN = River("Pagwachuan", "rivers/wsc_04JD005_pagwachuan.csv", range(1980, 2015), 0.254)
MINAM = River("Minam", "rivers/usgs_13331500_minam.txt", range(1980, 2011), 0.481)
KRAKFOSS = River("Kråkfoss", "rivers/nve_2.279_krakfoss.dat", range(1980, 2015), 0.712)
FLAT_BROOK = River("Flat Brook", None, range(1980, 2015), 1.8)


def available(*rivers: River) -> list[River]:
    """Those of `rivers` whose records are here, or else the one that comes with the package."""
    for river in rivers:
        if not river.present:
            print(f"{river.name} is left out: set FDSWITCH_DATA to the folder with {river.file}.")
    return [river for river in rivers if river.present] or [FLAT_BROOK]


def seconds(*jobs: Callable[[], Any], turns: int = 5) -> list[float]:
    """The least wall-clock time of each job, taken in turn so that all meet the same machine."""
    best = [float("inf")] * len(jobs)
    for _ in range(turns):
        for index, job in enumerate(jobs):
            started = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - started)
    return best


@contextmanager
def both_trees() -> Iterator[tuple[Path, Path]]:
    """The released commit, in a temporary folder, and this checkout."""
    with tempfile.TemporaryDirectory() as folder:
        packed = subprocess.run(["git", "archive", RELEASED], cwd=ROOT, stdout=subprocess.PIPE)
        if packed.returncode:
            sys.exit(f"This benchmark needs a git clone that has the commit {RELEASED}.")
        subprocess.run(["tar", "-x", "-C", folder], input=packed.stdout, check=True)
        yield Path(folder), ROOT


def python_in(tree: Path, *arguments: str, **environment: str) -> str:
    """What Python prints when it is run with the fdswitch of that tree."""
    own = {"PYTHONPATH": str(tree), "FDSWITCH_DATA": str(DATA.resolve()), **environment}
    options: dict[str, Any] = {"cwd": tree, "env": os.environ | own, "stdout": subprocess.PIPE}
    return subprocess.run([sys.executable, *arguments], text=True, check=True, **options).stdout


def in_turns_with_release(script: str, names: list[str]) -> dict[str, list[list[float]]]:
    """For each job, pairs of seconds under the released commit and under this checkout.

    The script must `serve` them when it is given --serve. A machine's speed can change by half
    within a second, so short jobs compare well only if the two sides take quick turns.
    """
    command = [sys.executable, str(Path(script).resolve()), "--serve"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}

    def ask(server: subprocess.Popen, name: str) -> float:
        print(name, file=server.stdin, flush=True)
        return next(float(line[1:]) for line in server.stdout if line.startswith("="))

    with both_trees() as trees, ExitStack() as stack:
        servers = [
            stack.enter_context(
                subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(tree)}, **pipes)
            )
            for tree in trees
        ]
        found = {name: [] for name in names}
        for name, pairs in found.items():
            while len(pairs) < 5 or sum(map(sum, pairs)) < 1.5:
                pairs.append([ask(server, name) for server in servers])
        return found


def serve(jobs: dict[str, Callable[[], Any]]) -> None:
    for line in sys.stdin:
        print(f"={seconds(jobs[line.strip()], turns=3)[0]}", flush=True)


class ThreadGain(NamedTuple):
    """The median seconds on one thread, and by turn what two threads and two processes gain."""

    alone: float
    threads: list[float]
    copies: list[float]


def thread_gain(job: Callable[[int], Any], turns: int = 7) -> ThreadGain:
    """For a `job` that takes a number of threads.

    Two copies of it side by side show the most that threads could gain here. That is under 2 where
    the cores share a cache, or share their hardware with other machines. The machine's speed
    drifts, so each run on two cores is set against the mean of the runs on one before and after it.
    """

    def side_by_side() -> None:
        fork = multiprocessing.get_context("fork")
        copies = [fork.Process(target=job, args=(1,)) for _ in range(2)]
        for copy in copies:
            copy.start()
        for copy in copies:
            copy.join()

    job(2)
    alone, threads, copies = seconds(partial(job, 1), turns=1), [], []
    for _ in range(turns):
        two, both, one = seconds(partial(job, 2), side_by_side, partial(job, 1), turns=1)
        around = (alone[-1] + one) / 2
        alone.append(one)
        threads.append(around / two)
        copies.append(2 * around / both)
    return ThreadGain(statistics.median(alone), threads, copies)


def median_and_range(ratios: list[float]) -> str:
    return f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")
