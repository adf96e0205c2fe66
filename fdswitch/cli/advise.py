"""`fdswitch advise`: today's decision."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fdswitch.cli import options
from fdswitch.cli.output import print_json, print_line, progress_bars
from fdswitch.hydro import defaults

if TYPE_CHECKING:
    from fdswitch.hydro import Advice


def advise(
    scenario: options.ScenarioFile,
    date: Annotated[str, typer.Option(help="Today, as YYYY-MM-DD.")],
    flow: Annotated[float, typer.Option(help="Today's flow at the gauge, in m3/s.")],
    mode: Annotated[
        str, typer.Option(help="The present mode: its name, or its number (0 is off).")
    ],
    forecast: Annotated[
        Path | None, typer.Option(help="A table of dates and flows, or an archive of forecasts.")
    ] = None,
    price: Annotated[float | None, typer.Option(help="Today's price per kWh.")] = None,
    strategy: Annotated[
        str, typer.Option(help="pde_daily, pde or deterministic.")
    ] = defaults.ADVISING_STRATEGY,
    cost_ratio: options.CostRatio = None,
    as_json: options.Json = False,
) -> None:
    """Say whether to stay or switch today, looking a year ahead."""
    with progress_bars():
        from fdswitch.scenario import load_scenario

        advice = load_scenario(scenario).advise(
            date=date,
            flow=flow,
            mode=mode,
            forecast=forecast,
            strategy=strategy,
            cost_ratio=cost_ratio,
            price_today=price,
        )
    if as_json:
        print_json(dataclasses.asdict(advice))
    else:
        print_line("\n".join(_lines(advice)))


def _lines(advice: "Advice") -> list[str]:
    money = advice.currency or "m.u."
    move = f"SWITCH from '{advice.mode}' to" if advice.action == "switch" else "STAY in"
    lines = [f"{advice.date}, {advice.flow:g} m3/s: {move} '{advice.choice}'.", ""]
    if advice.at_stake is not None:
        lines.append(f"At stake    {advice.at_stake:,.0f} {money} against '{advice.next_best}'")
    else:
        lines.append("At stake    nothing: outages or forbidden moves leave no other choice today")
    if advice.split:
        shares = ", ".join(f"{name}: {flow:.2f} m3/s" for name, flow in advice.split.items())
        lines.append(f"Water       {shares}")
        lines.append(
            f"Today       {advice.power_kw:,.0f} kW, earning {advice.payoff_today:,.0f} {money}"
        )
    ends = (("below", advice.lower_flow, advice.below), ("above", advice.upper_flow, advice.above))
    changes = [f"to '{to}' {side} {flow:.4g} m3/s" for side, flow, to in ends if flow is not None]
    lines.append(
        f"Changes     {'; '.join(changes) or 'never: any other flow gives the same answer today'}"
    )
    ahead = f"a {advice.forecast_days}-day forecast" if advice.forecast_days else "no forecast"
    return [*lines, f"Based on    {advice.strategy}, the flow model '{advice.model}' and {ahead}"]
