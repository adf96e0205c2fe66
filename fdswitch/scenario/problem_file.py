"""A problem that a user states in a Python file, and the jobs that the commands do with it."""

import ast
import difflib
import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import decode_source
from pathlib import Path
from typing import Any

import xarray as xr

from fdswitch.analysis.refinement.refine import refine
from fdswitch.analysis.stored import interpolate, point_at
from fdswitch.analysis.verification.findings import Verification
from fdswitch.analysis.verification.verify import verify
from fdswitch.base.errors import InputError
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.solve import solve
from fdswitch.core.space.grid import Grid
from fdswitch.core.time.timeline import timeline
from fdswitch.scenario import user_code

_EXAMPLES = {
    "problem": "problem = fs.SwitchingProblem(process, payoffs, costs, horizon)",
    "grid": "grid = fs.Grid(x=np.linspace(-3, 3, 401))",
    "steps": "steps = 100",
}


class ProblemFile:
    """The `problem`, `grid`, `steps` and `at` of a file, which is run as code to get them.

    Attributes:
        inputs: The file, and those that it opened or imported while it ran.
        point: What `at` names, with the defaults of `refine` filled in.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._source = path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        with user_code.running(self.path):
            self._names, opened = user_code.execute(path, self._source)
        self.inputs = [path, *sorted(opened)]
        self.problem: SwitchingProblem = self._required("problem", SwitchingProblem)
        self.grid: Grid = self._required("grid", Grid)
        self.steps, self.at = self._names.get("steps"), self._names.get("at")
        if not self.problem.stationary:
            self._required("steps", object)
        with self._blaming("steps"):
            self.step_count = timeline(self.problem, self.steps).steps
        with self._blaming("at"):
            self.point = point_at(self.problem, self.grid, self.at)

    @property
    def place(self) -> dict[str, Any]:
        """The time and the regime of the point, if the problem has them, and its coordinates."""
        place: dict[str, Any] = {} if self.problem.stationary else {"time": self.point.time}
        if self.problem.regimes and self.point.regime is not None:
            place["regime"] = self.problem.regimes.names[self.point.regime]
        return place | self.point.state

    def solve(self, *, keep: Sequence[float] | None = None, **options: Any) -> xr.Dataset:
        """`solve`, with the time of `at` among those that are stored."""
        steps = self.steps
        if not self.problem.stationary:
            if keep is not None:
                keep = [*keep, self.point.time]
            elif self.point.time:
                steps = timeline(self.problem, steps, [self.point.time]).times
        with user_code.running(self.path):
            return self._stamped(solve(self.problem, self.grid, steps, keep=keep, **options))

    def refine(self, *, mode: str | None = None, **options: Any) -> xr.Dataset:
        """`refine` at the file's point, or at that point in another `mode`."""
        at = dict(self.at or {}) | ({} if mode is None else {"mode": self._mode(mode)})
        with user_code.running(self.path):
            return self._stamped(refine(self.problem, self.grid, self.steps, at=at, **options))

    def verify(self, solution: xr.Dataset, *, tolerance: float) -> Verification:
        """`verify` against the file's problem."""
        with user_code.running(self.path):
            return verify(self.problem, solution, tolerance=tolerance)

    def values(self, solution: xr.Dataset) -> dict[Any, float]:
        """The value of each mode at the point, between nodes as `refine` takes it."""
        value = solution["value"]
        if "time" in value.dims:
            value = value.sel(time=self.point.time, method="nearest")
        if self.point.regime is not None:
            value = value.isel(regime=self.point.regime)
        return {
            mode: interpolate(self.grid, table, self.point.state)
            for mode, table in zip(self.problem.modes, value.values, strict=True)
        }

    def _stamped(self, dataset: xr.Dataset) -> xr.Dataset:
        return dataset.assign_attrs(
            problem_file=decode_source(self._source),
            input_sha256=f"{hashlib.sha256(self._source).hexdigest()}  {self.path.name}",
        )

    def _mode(self, word: str) -> Any:
        """The mode of that name, or else the one at that place in the order of the modes."""
        modes = self.problem.modes
        known = {str(k): mode for k, mode in enumerate(modes)} | {str(m): m for m in modes}
        if word not in known:
            raise InputError(f"--mode is {word!r}. Choose from {', '.join(map(repr, modes))}.")
        return known[word]

    def _required(self, name: str, kind: type) -> Any:
        found = self._names.get(name)
        if name not in self._names:
            others = [
                each
                for each, value in self._names.items()
                if isinstance(value, kind) and not each.startswith("_")
            ]
            close = difflib.get_close_matches(name, others, 1, 0.7 if kind is object else 0)
            if close:
                raise InputError(
                    f"{self._place(close[0])}: the file defines `{close[0]}` but not `{name}`. "
                    f"Rename it, or add a line such as: {_EXAMPLES[name]}"
                )
            raise InputError(
                f"{self.path} does not define `{name}`. Add a line such as this, outside any "
                f"function or `if __name__` block: {_EXAMPLES[name]}"
            )
        if not isinstance(found, kind):
            raise InputError(
                f"{self._place(name)}: `{name}` is of the type {type(found).__name__}, not "
                f"{kind.__name__}. Write it as: {_EXAMPLES[name]}"
            )
        return found

    @contextmanager
    def _blaming(self, name: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._place(name)}: {error}") from None

    def _place(self, name: str) -> str:
        """The file, and the last line outside a function that gives `name` a value."""
        lines, waiting = [], list[ast.AST](ast.parse(self._source).body)
        while waiting:
            node = waiting.pop()
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                lines += [node.lineno] * (node.name == name)
                continue
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) and node.id == name:
                lines.append(node.lineno)
            waiting += ast.iter_child_nodes(node)
        return f"{self.path}, line {max(lines)}" if lines else str(self.path)
