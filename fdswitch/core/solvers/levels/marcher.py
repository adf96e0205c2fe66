"""Feeds `kernel.py` with tables, and takes the decisions between its runs."""

import functools
import threading
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.kernels.lanes import LANES
from fdswitch.base.threads import in_parts
from fdswitch.core.problem.coefficients import depends_on_time
from fdswitch.core.problem.inventory import functions_of
from fdswitch.core.solvers.levels import kernel
from fdswitch.core.solvers.several_factors import direct
from fdswitch.core.solvers.several_factors.marcher import IterativeMarcher
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.generator.rates import rates
from fdswitch.core.space.switches import BARRED
from fdswitch.core.time.bounds import new_box, set_discounts
from fdswitch.core.time.decider import decider
from fdswitch.core.time.marching import Record
from fdswitch.core.time.schemes import Stages


def suits(discrete: DiscreteProblem) -> bool:
    """Whether `LevelMarcher` is worth trying."""
    stock = discrete.problem.stock
    return (
        bool(stock and stock.changes and not stock.rates)
        and discrete.factors == 1
        and direct.suits(discrete)
        and not discrete.edge_nodes().size
    )


class _Tables(NamedTuple):
    """Each is by step, or has one row for all."""

    bands: Array  # (step, row, node of the factor, down or up or discount)
    boxes: Array
    payoffs: Array  # empty if all are zero
    payoff_range: Array  # (step, row, low or high)


class LevelMarcher(IterativeMarcher):
    """Leaves to its parent the runs where L depends on the stock, or a payoff forces a switch."""

    def __init__(self, discrete: DiscreteProblem, max_iterations: int | None) -> None:
        super().__init__(discrete, max_iterations)
        given = [each for each in functions_of(discrete.problem) if each.field != "terminal"]
        self._varies = any(depends_on_time(each.coefficient) for each in given)
        nodes, levels = discrete.grid.shape
        self._strips = -(-levels // LANES)
        # By thread, so that it stays in the cache of that one's core.
        self._scratch: dict[int, Array] = defaultdict(lambda: np.zeros((3 * nodes + 1) * LANES))
        self._moves = np.empty((2, *discrete.shape), dtype=np.int8)
        self._steady = None if self._varies else self._tables_at(np.zeros(1))
        # Without tables over time, a step keeps only factors, which are the size of one level.
        self.stride = min(levels, 64) if self._steady else 1

    def advance(self, stages: Stages, record: Record) -> int:
        decides, opens = stages["decides"], stages["opens"]
        stores = stages["closes"] & record.kept[stages["step"]]
        tables = self._tables_at(stages["frozen"][opens]) if self._varies else self._steady
        # The kernel cannot stop inside a step, and only a step's first stage can be explicit.
        inside, late = stores & ~decides & ~stages["ends"], stages["explicit"][~opens]
        if tables is None or inside.any() or late.any():
            return super().advance(stages, record)
        terms, picks, factors = _by_stage(stages, tables)
        extremes = np.zeros((stages.size, self._strips, len(self.value), 5))
        given = terms, picks, factors, tables.payoffs, extremes
        rows, times = record.row[stages["step"]], stages["time"]
        pauses = stores | decides | np.append(decides[1:], True)
        value, first, size, rule = self.value, 0, self.value.size // 4, None
        result, spare = np.empty_like(value), np.empty_like(value)
        ends = (np.arange(stages.size), stores, decides)
        for last, keeps, is_decision in zip(*(each[pauses].tolist() for each in ends), strict=True):
            if is_decision:
                t, policy = times[last], self._moves[0]
                choice = self._moves[1] if keeps or last == stages.size - 1 else None
                if self._varies or not rule:
                    rule = decider(self.discrete, t)
                if not rule.take(t, value, result, policy, choice):
                    return super().advance(stages, record)
            else:
                policy, choice = self._stay, None
                run = value, result, first, last + 1, keeps
                work = functools.partial(self._march, given, run)
                in_parts(work, self._strips, size * (last + 1 - first))
            value, result, spare, first = result, spare, result, last + 1
            if keeps:
                record.store(rows[last], value, policy, choice)
        checks = tables.boxes, tables.payoff_range, self._limits[1]
        escaped = kernel.first_escape(stages, picks, extremes, *checks)
        if escaped >= 0:
            if begun := np.flatnonzero(opens[: escaped + 1])[-1]:
                self.advance(stages[:begun], record)
            return escaped
        np.add.at(record.iterations, rows[~decides], 1)
        residuals = extremes[~decides, :, : len(self.discrete.locked), 4].max(axis=(1, 2))
        np.maximum.at(record.residual, rows[~decides], residuals)
        self.value, self.policy, self._before = value, policy.copy(), None
        return -1

    def _march(self, given: tuple[Array, ...], run: tuple[Any, ...], strips: slice) -> None:
        kernel.march(*given, self._scratch[threading.get_ident()], *run, strips.start, strips.stop)

    def _tables_at(self, times: Array) -> _Tables | None:
        discrete, groups = self.discrete, self.discrete.dynamics
        payoffs, (x, levels) = discrete.payoffs(times), discrete.grid.axes.values()
        found = [f(times) for each in groups for f in (each.drift, each.variance)]
        discount = discrete.discount(times)
        if discount.size > 1:
            found.append(discount)
        tables = [each.reshape(*each.shape[:-1], x.size, levels.size) for each in found]
        if payoffs.min() < BARRED or any((each != each[..., :1]).any() for each in tables):
            return None
        lines = [each[..., 0] for each in tables]
        rows = discrete.shape[0] if groups[1:] or discount.size > 1 else 1
        bands = np.empty((max(map(len, lines)), rows, x.size, 3))
        bands[..., 2] = lines.pop() if discount.size > 1 else discount
        for each, drift, variance in zip(groups, lines[::2], lines[1::2], strict=True):
            weights = np.stack(rates(x, drift, variance, discrete.edge_kinds[0]), axis=-1)
            bands[:, each.rows if rows > 1 else [0], :, :2] = weights[:, None]
        boxes = np.array([new_box(discrete.shape[0])] * len(discount))
        for box, table in zip(boxes, discount, strict=True):
            set_discounts(box, table)
        extremes = np.stack([payoffs.min(axis=2), payoffs.max(axis=2)], axis=2)
        return _Tables(bands, boxes, payoffs if extremes.any() else np.empty((0, 0, 0)), extremes)


def _by_stage(stages: Stages, tables: _Tables) -> tuple[Array, np.ndarray, Array]:
    """The kernel's terms, picks and factors. Stages with the same matrix share its factors."""
    weight = stages["implicit"].copy()
    # A decision has no matrix, so it poses as the stage before it.
    weight[stages["decides"]] = weight[np.flatnonzero(stages["decides"]) - 1]
    step, paces = stages["opens"].cumsum() - 1, (stages["start"] + stages["last"]) / weight
    terms = np.column_stack([*(stages[name] / weight for name in kernel.TERMS), paces])
    band = np.minimum(step, len(tables.bands) - 1)
    new = np.append(True, (np.diff(paces) != 0) | (np.diff(band) != 0))
    payoffs = np.minimum(step, len(tables.payoff_range) - 1)
    picks = np.column_stack([stages["opens"], new.cumsum() - 1, payoffs])
    return terms, picks, kernel.factorise(paces[new], band[new], tables.bands)
