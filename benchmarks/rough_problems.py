"""Refinement studies of random rough problems, against an independent Markov chain.

    python benchmarks/rough_problems.py --count 2000 --cache chain.jsonl
    python benchmarks/rough_problems.py --show 17

A study is within if it is no further from the chain than 3 times its error estimate plus the
chain's own error. The exit status is 1 if a study is outside without a warning, or raises.
"""

import argparse
import json
import re
import sys
import time
from collections import ChainMap, Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.core.rough_cases import RAISED, SILENT, VERDICTS, Outcome, draw_case, judge


@cache
def cached(path: Path | None) -> dict:
    """The chain's answers so far. A line that another run is still writing is left out."""
    lines = path.read_text("utf-8").split("\n")[:-1] if path and path.exists() else []
    return dict(map(json.loads, lines))


def run(seed: int, path: Path | None, number: int) -> Outcome:
    new: dict = {}
    outcome = judge(draw_case(seed, number), ChainMap(new, cached(path)))
    if path and new:
        with path.open("a", encoding="utf-8") as file:
            file.write("".join(json.dumps(item) + "\n" for item in new.items()))
    return outcome


def kind_of(message: str) -> str:
    """The first words of a message, without its numbers and names."""
    return " ".join(re.sub(r"'[^']*'|[-+]?\d[\d.,e+-]*", "#", message).split()[:9])


def tally(title: str, counts: Counter) -> None:
    print(f"\n{title}")
    for name, count in counts.most_common():
        print(f"{count:6}  {name}")


def show(seed: int, path: Path | None, number: int) -> Outcome:
    case = draw_case(seed, number)
    print(case.statement())
    print(f"nodes {case.grid.shape}, steps {case.steps}; {', '.join(case.features())}")
    outcome = run(seed, path, number)
    print(f"{outcome.verdict}: {outcome}", *outcome.warnings, sep="\n")
    print(f"verify fails: {', '.join(outcome.failed_checks) or 'nothing'}")
    return outcome


def campaign(seed: int, path: Path | None, count: int, jobs: int) -> list[Outcome]:
    start, one = time.perf_counter(), partial(run, seed, path)
    with ProcessPoolExecutor(jobs) as pool:
        outcomes = []
        for number, outcome in enumerate((pool.map if jobs > 1 else map)(one, range(count))):
            outcomes.append(outcome)
            if outcome.verdict in (SILENT, RAISED):
                print(f"{number:6}  {outcome.verdict}: {outcome}", file=sys.stderr, flush=True)
    cases = [draw_case(seed, number) for number in range(count)]
    print(
        f"{count} problems, {len({case.key() for case in cases})} distinct, in "
        f"{time.perf_counter() - start:.0f} s; fdswitch took "
        f"{sum(outcome.seconds for outcome in outcomes):.0f} s of processor time."
    )
    verdicts = Counter(dict.fromkeys(VERDICTS, 0))
    verdicts.update(outcome.verdict for outcome in outcomes)
    tally("Verdicts", verdicts)
    tally(
        f"{sum(bool(outcome.warnings) for outcome in outcomes)} studies warned",
        Counter(kind for each in outcomes for kind in set(map(kind_of, each.warnings))),
    )
    tally(
        f"{sum(bool(outcome.failed_checks) for outcome in outcomes)} first levels failed verify",
        Counter(check for outcome in outcomes for check in outcome.failed_checks),
    )
    for check in sorted({check for outcome in outcomes for check in outcome.failed_checks}):
        numbers = [k for k, outcome in enumerate(outcomes) if check in outcome.failed_checks]
        print(f"The first to fail {check}:", *numbers[:20])
    for verdict in (SILENT, RAISED):
        print(f"\n{verdict.capitalize()}")
        for number, (case, outcome) in enumerate(zip(cases, outcomes, strict=True)):
            if outcome.verdict == verdict:
                print(f"{number:6}  {outcome} [{', '.join(case.features())}]")
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=200, help="how many problems")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    parser.add_argument("--cache", type=Path, help="a file that keeps the chain's answers")
    parser.add_argument("--show", type=int, metavar="NUMBER", help="print and run one problem")
    given = parser.parse_args()
    if given.show is None:
        outcomes = campaign(given.seed, given.cache, given.count, given.jobs)
    else:
        outcomes = [show(given.seed, given.cache, given.show)]
    return int(any(outcome.verdict in (SILENT, RAISED) for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
