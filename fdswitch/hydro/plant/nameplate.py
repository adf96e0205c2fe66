"""A unit's flows and efficiency, estimated from its type, its power and its head.

The curves are those of CANMET (2004), Clean Energy Project Analysis: RETScreen Engineering & Cases
Textbook, "Small Hydro Project Analysis", appendix A. Its "design flow" is the full flow here.
"""

import math
import re
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from fdswitch.base import checks
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError, suggest, warn
from fdswitch.hydro.plant.machine import GRAVITY, check_share

_JETS = 2
# The source's term for the quality of manufacture, at its default coefficient of 4.5.
_MANUFACTURE = -0.0305 + 0.005 * 4.5
# kW, and the efficiency of a generator of that size: ESHA (2004), Guide on How to Develop a Small
# Hydropower Plant, table 6.8.
_GENERATORS = ((10, 50, 100, 250, 500, 1000), (0.91, 0.94, 0.95, 0.955, 0.96, 0.97))
# The Francis curve's exponent at part load is 0.56 at this head, and negative below 8.8 m.
_LEAST_FRANCIS_HEAD = 12.0
# A turbine's best efficiency is doubted outside the first range, and refused outside the second.
_LIKELY, _POSSIBLE = (0.7, 0.95), (0.5, 0.97)
_LIKELY_PELTON = 0.93
_USUAL_KW = (5.0, 50_000.0)
_DERIVED = (
    "design_flow",
    "max_flow",
    "efficiency_table",
    "peak_efficiency",
    "efficiency_curvature",
    "assumed",
)
_BY_HAND = "describe the unit by min_flow, design_flow, max_flow and its own efficiency"


class Curve(NamedTuple):
    """A turbine without its generator. Flows are shares of the full flow."""

    peak: float
    best: float  # the flow at the peak
    relative: Callable[[Array], Array]  # the efficiency at these flows, over the peak


def _reaction_peak(base: float, scale: float, off_speed: float, full: float) -> float:
    # The source's factor is 0.46 for runners under 1.8 m and 0.41 above. Flows of 18 to 23 m3/s
    # fit neither rule, and get 1.8 m.
    size = full**0.473
    runner = max(min(0.46 * size, 1.8), 0.41 * size)
    return base - off_speed + (scale + off_speed) * (1 - 0.789 / runner**0.2) + _MANUFACTURE


def _francis(head: float, full: float, jets: int) -> Curve:
    speed = 600 / math.sqrt(head)
    best = 0.65 * speed**0.05

    def relative(flow: Array) -> Array:
        below = 1.25 * np.maximum(1 - flow / best, 0) ** (3.94 - 0.0195 * speed)
        above = 0.0072 * speed**0.4 * (np.maximum(flow - best, 0) / (1 - best)) ** 2
        return 1 - below - above

    return Curve(_reaction_peak(0.919, 0.081, ((speed - 56) / 256) ** 2, full), best, relative)


def _axial_peak(head: float, full: float) -> float:
    return _reaction_peak(0.905, 0.095, ((800 / math.sqrt(head) - 170) / 700) ** 2, full)


def _kaplan(head: float, full: float, jets: int) -> Curve:
    return Curve(_axial_peak(head, full), 0.75, lambda flow: 1 - 3.5 * (1 - flow / 0.75) ** 6)


def _propeller(head: float, full: float, jets: int) -> Curve:
    return Curve(_axial_peak(head, full), 1.0, lambda flow: 1 - 1.25 * (1 - flow) ** 1.13)


def _pelton(head: float, full: float, jets: int) -> Curve:
    speed = 31 * math.sqrt(head * full / jets)
    runner = 49.4 * math.sqrt(head) * jets**0.02 / speed
    best = 0.662 + 0.001 * jets
    return Curve(
        0.864 * runner**0.04,
        best,
        lambda flow: 1 - (1.31 + 0.025 * jets) * np.abs(1 - flow / best) ** (5.6 + 0.4 * jets),
    )


def _cross_flow(head: float, full: float, jets: int) -> Curve:
    return Curve(0.79, 1.0, lambda flow: 1 - (0.15 * (1 - flow) + 1.37 * (1 - flow) ** 14) / 0.79)


class Turbine(NamedTuple):
    """A type of turbine. Its least flow and usual ranges are rules of thumb, not the source's."""

    label: str
    curve: Callable[[float, float, int], Curve]  # of the head, the full flow and the jets
    least: float  # a share of the full flow
    heads: tuple[float, float]  # m
    flows: tuple[float, float]  # m3/s at full flow


TURBINES = {
    "francis": Turbine("Francis", _francis, 0.5, (16, 700), (0.05, 900)),
    "kaplan": Turbine("Kaplan", _kaplan, 0.15, (2, 80), (0.2, 1000)),
    "propeller": Turbine("propeller", _propeller, 0.75, (2, 80), (0.2, 1000)),
    "pelton": Turbine("Pelton", _pelton, 0.1, (50, 1300), (0.01, 60)),
    "cross-flow": Turbine("cross-flow", _cross_flow, 0.15, (3, 200), (0.02, 12)),
}


def estimate(
    type: str,
    power_kw: float,
    head: float,
    min_flow: float | None,
    generator_efficiency: float | None,
    jets: int | None,
) -> dict[str, Any]:
    """The arguments of `Unit` that follow from a nameplate."""
    turbine = _turbine(type)
    power_kw, head = checks.number("power_kw", power_kw, above=0), _head(turbine, head)
    jet_count = _jets(turbine, jets)
    generator = _generator(power_kw, generator_efficiency)

    # Every curve gives its most power at full flow. Size hardly moves the efficiency, so this
    # settles in a few rounds; the floor keeps it going until a hopeless curve is refused.
    ideal = full = power_kw / (GRAVITY * head * generator)
    for _ in range(30):
        curve = turbine.curve(head, full, jet_count)
        full = ideal / max(curve.peak * float(curve.relative(np.ones(1))[0]), 0.1)
    plate = f"{turbine.label} unit of {power_kw:,.10g} kW at a net head of {head:,g} m"
    if not _POSSIBLE[0] <= curve.peak <= _POSSIBLE[1]:
        raise InputError(
            f"For a {plate}, the published curve peaks at an efficiency of "
            f"{_percent(max(curve.peak, 0))}, which cannot be right. {_slip(power_kw)}"
            f"Check type, power_kw and head, or {_BY_HAND}."
        )
    least = _least_flow(turbine, curve, full, min_flow)
    best = max(curve.best * full, least)
    flows = np.union1d(np.linspace(least, best, 31), np.linspace(best, full, 11))
    efficiency = generator * curve.peak * curve.relative(np.minimum(flows / full, 1))
    if doubt := _doubt(turbine, plate, power_kw, head, full, curve.peak):
        warn(doubt, stacklevel=3)

    peak = float(efficiency.max())
    if turbine.curve is _pelton:
        plate += f", with {jet_count} jet{'s' * (jet_count > 1)}{' assumed' * (jets is None)},"
    assumed = (
        f"A {plate} is taken to run on {_flow(least)}{' (as given)' * (min_flow is not None)} to "
        f"{_flow(full)} m3/s, and to be most efficient at {_flow(best)} m3/s. Its efficiency there "
        f"is {_percent(peak)}, which includes the generator "
        f"({_percent(generator)}, {'assumed' if generator_efficiency is None else 'as given'}) but "
        "no gearbox or transformer. The curve is a typical one from the RETScreen small-hydro "
        "formulae (CANMET, 2004), and was not measured on this unit."
    )
    return {
        "min_flow": least,
        "design_flow": best,
        "max_flow": full,
        "peak_efficiency": peak,
        "efficiency_table": np.column_stack([flows, efficiency]).tolist(),
        "assumed": assumed,
    }


def check_others(given: Collection[str], known: Collection[str]) -> None:
    """Refuse arguments that the nameplate settles, and those that a unit does not have."""
    for name in given:
        if name in _DERIVED:
            raise InputError(
                f"{name} is given beside type and power_kw, from which it is worked out. Remove "
                f"{name}, or leave out type and power_kw and {_BY_HAND}."
            )
        if name not in known:
            usable = [each for each in known if each not in _DERIVED]
            hint = suggest(name, [*usable, "generator_efficiency", "jets"])
            raise InputError(f"{name} is not an argument of a unit. {hint}")


def _turbine(name: object) -> Turbine:
    plain = re.sub(r"[\W_]", "", str(name).lower()).removesuffix("turbine")
    for key, turbine in TURBINES.items():
        if plain == key.replace("-", ""):
            return turbine
    raise InputError(
        f"type is {name!r}, for which there is no curve. {suggest(str(name).lower(), TURBINES)} "
        f"For any other type, {_BY_HAND}."
    )


def _head(turbine: Turbine, head: float) -> float:
    head = checks.number("head", head, above=0)
    if turbine.curve is _francis and head < _LEAST_FRANCIS_HEAD:
        raise InputError(
            f"head is {head:g} m, and the published Francis curve does not hold below "
            f"{_LEAST_FRANCIS_HEAD:g} m. Check head and type. If the unit is a Francis, {_BY_HAND}."
        )
    return head


def _jets(turbine: Turbine, jets: int | None) -> int:
    if jets is None:
        return _JETS
    if turbine.curve is not _pelton:
        raise InputError(f"jets is {jets!r}, but a {turbine.label} turbine has none. Remove it.")
    return checks.whole("jets", jets, at_least=1, at_most=6)


def _generator(power_kw: float, given: float | None) -> float:
    if given is None:
        return float(np.interp(math.log(power_kw), np.log(_GENERATORS[0]), _GENERATORS[1]))
    check_share("generator_efficiency", given)
    if given < 0.5:
        raise InputError(
            f"generator_efficiency is {given:g}, which no generator falls to. Give the share that "
            "is kept and not the share that is lost, such as 0.96."
        )
    return float(given)


def _least_flow(turbine: Turbine, curve: Curve, full: float, given: float | None) -> float:
    shares = np.linspace(0, 1, 1001)
    relative = curve.relative(shares)
    if given is None:
        # At its customary 15 %, a Kaplan's curve has fallen to a twelfth of its peak.
        return full * max(turbine.least, float(shares[np.argmax(relative >= 0.5)]))
    if checks.number("min_flow", given, above=0) >= full:
        raise InputError(
            f"min_flow is {given:g}, but the unit reaches its power_kw on {_flow(full)} m3/s. "
            "Give a smaller flow, in m3/s, or check power_kw and head."
        )
    if given < (lowest := full * float(shares[np.argmax(relative > 0.01)])):
        raise InputError(
            f"min_flow is {given:g}, but the {turbine.label} curve gives no power on so little. "
            f"Give at least {_flow(1.005 * lowest)} m3/s, or {_BY_HAND}."
        )
    return float(given)


def _doubt(
    turbine: Turbine, plate: str, power_kw: float, head: float, full: float, peak: float
) -> str:
    """The likeliest reason not to trust the estimate, if there is one."""
    fix = f"Check type, power_kw and head. If they are right, it is safer to {_BY_HAND}."
    if slip := _slip(power_kw):
        return f"{slip}As it stands, the unit takes {_flow(full)} m3/s at full power."
    if not turbine.heads[0] <= head <= turbine.heads[1]:
        return (
            f"head is {head:,g} m, but the {turbine.label} curve is meant for "
            f"{turbine.heads[0]:,g} to {turbine.heads[1]:,g} m, so it may be far off. {fix}"
        )
    if not turbine.flows[0] <= full <= turbine.flows[1]:
        return (
            f"A {plate} takes {_flow(full)} m3/s, but that type usually takes "
            f"{turbine.flows[0]:,g} to {turbine.flows[1]:,g} m3/s. {fix}"
        )
    # The Pelton formula makes a smaller unit more efficient, without limit.
    if not _LIKELY[0] <= peak <= (_LIKELY_PELTON if turbine.curve is _pelton else _LIKELY[1]):
        return (
            f"For a {plate}, the published curve peaks at {_percent(peak)} without the generator, "
            f"which is probably too {'low' if peak < _LIKELY[0] else 'high'}. {fix}"
        )
    return ""


def _slip(power_kw: float) -> str:
    if power_kw < _USUAL_KW[0]:
        return f"power_kw is {power_kw:g}, which looks like MW. If so, give {power_kw * 1000:g}. "
    if power_kw > _USUAL_KW[1]:
        return (
            f"power_kw is {power_kw:,.0f}, which is beyond small hydropower and looks like W. "
            f"If so, give {power_kw / 1000:g}. "
        )
    return ""


def _flow(flow: float) -> str:
    return f"{flow:,.0f}" if flow >= 100 else f"{flow:.3g}"


def _percent(share: float) -> str:
    return f"{100 * share:.1f} %"
