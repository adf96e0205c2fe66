"""`fdswitch calibrate`: fit the flow models and show how well they fit."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fdswitch.cli import options, verdicts
from fdswitch.cli.output import print_json, print_line, print_table, progress_bars, shown
from fdswitch.hydro import defaults

if TYPE_CHECKING:
    import xarray as xr


def calibrate(
    flowfile: options.FlowFile,
    years: Annotated[str | None, typer.Option(help="Such as 1980-2014. By default all.")] = None,
    max_lag: Annotated[
        int, typer.Option(help="The longest lag, in days, in kappa's fit.")
    ] = defaults.MAX_LAG,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A NetCDF file to write the models to.")
    ] = None,
    unit: options.Unit = None,
    column: options.Column = None,
    area_km2: options.Area = None,
    date_format: options.DateFormat = None,
    station: options.Station = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
    repeats: options.Repeats = None,
    stamps: options.Stamps = None,
) -> None:
    """Fit the flow models to a record, and score them on years left out."""
    with progress_bars() as progress:
        from fdswitch import hydro, save
        from fdswitch.io.atomic import checksum, refuse_overwriting

        refuse_overwriting([output] if output else [], [flowfile])
        flow = hydro.read_flow(
            flowfile,
            unit=unit,
            column=column,
            area_km2=area_km2,
            date_format=date_format,
            station=station,
            decimal=decimal,
            repeats=repeats,
            stamps=stamps,
        )
        report = functools.partial(progress, "Cross-validating")
        fit = hydro.calibrate(flow, years=years, max_lag=max_lag, progress=report)
        if output:
            save(fit.assign_attrs(input_sha256=f"{checksum(flowfile)}  {flowfile.name}"), output)
    verdict = verdicts.of_calibration(fit)
    if not as_json:
        _print_fit(fit)
        print_line(verdict)
        return
    facts = {key: fit.attrs[key] for key in ("calibration_years", "days", "days_at_floor")}
    numbers = {key: fit[key].values for key in ("kappa", "sigma", "floor", "jump_size")}
    scores = fit[["crps", "coverage"]].to_dataframe().reset_index().to_dict("records")
    rest = {"scores": scores, "seasonal_mean": fit["seasonal_mean"].values, "verdict": verdict}
    print_json(numbers | facts | rest)


def _print_fit(fit: "xr.Dataset") -> None:
    import numpy as np

    def span(name: str) -> str:
        return f"{float(fit[name].min()):.3f} to {float(fit[name].max()):.3f}"

    kappa, attrs = float(fit["kappa"]), fit.attrs
    sample = fit["autocorrelation"].sel(lag=slice(1, attrs["max_lag"]))
    misfit = float(abs(sample - np.exp(-kappa * sample["lag"])).max())
    median = np.exp(fit["seasonal_mean"].values)
    print_line(f"Calibrated on {attrs['calibration_years']}: {attrs['days']:,} days.")
    if attrs["days_at_floor"]:
        floor = float(fit["floor"])
        print_line(f"{attrs['days_at_floor']:,} of them count as the floor of {floor:.3g} m3/s.")
    jumps = (
        f"sigma {span('jump_sigma')}, and {span('jump_rate')} jumps a day of mean size "
        f"{float(fit['jump_size']):.2f}"
    )
    print_line(
        f"The seasonal mean runs from {median.min():.3g} to {median.max():.3g} m3/s.\n\n"
        f"paper     kappa {kappa:.5f} a day, sigma {float(fit['sigma']):.5f}; the autocorrelation "
        f"fits within {misfit:.2f}\n"
        f"seasonal  kappa {span('seasonal_kappa')}, sigma {span('seasonal_sigma')}\n"
        f"jumps     {jumps if fit['jump_size'] else 'none were found, so it is as seasonal'}\n"
    )
    if fit["crps"].isnull().all():
        return
    print_line("Log flow foretold on years left out (a lower CRPS is better):")
    scores = fit[["crps", "coverage"]].to_dataframe().reset_index()
    print_table(
        ["model", "days ahead", "CRPS", "inside the 90 % interval"],
        (
            [row.model, str(row.lead), shown(row.crps, ".4f"), shown(row.coverage, ".1%")]
            for row in scores.itertuples()
        ),
    )
    print_line()
