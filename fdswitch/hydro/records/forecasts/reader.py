"""Flow forecasts: one, or an archive of them, with one value or an ensemble."""

import datetime
import os
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.records.agencies import known
from fdswitch.hydro.records.columns import column_names, units
from fdswitch.hydro.records.columns.choice import (
    check_options,
    describe,
    no_such_column,
    note_sheets,
    only_place,
    preferred,
    preferring,
    value_columns,
)
from fdswitch.hydro.records.columns.missing_codes import flow_values
from fdswitch.hydro.records.flows.amounts import holds_amounts
from fdswitch.hydro.records.flows.candidates import NAMED, find_candidates, no_flow
from fdswitch.hydro.records.flows.reader import warn_of_assumed_unit
from fdswitch.hydro.records.flows.unit import find_unit
from fdswitch.hydro.records.forecasts.ensembles import (
    central,
    is_statistic,
    member_columns,
    member_labels,
    rivalled,
    series_in,
    warn_if_sites,
    with_centre,
    without_statistic_rows,
)
from fdswitch.hydro.records.forecasts.times import (
    forecast_times,
    is_lead,
    lead_in_name,
    leads_across,
)
from fdswitch.hydro.records.series import as_time
from fdswitch.hydro.records.timing.holds import DAY
from fdswitch.hydro.records.timing.repeats import REPEATS_FIX, check_repeats, settled
from fdswitch.io.tables import Column, Table, read_tables
from fdswitch.io.tables.choices import chose, with_choices
from fdswitch.io.tables.files import MAX_CELLS
from fdswitch.io.tables.words import has, shown

_MAX_LEAD = 1000


@with_choices
def read_forecasts(
    path: str | os.PathLike[str],
    *,
    unit: str | None = None,
    column: str | int | None = None,
    area_km2: float | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    issued: str | datetime.date | np.datetime64 | None = None,
    repeats: str | None = None,
) -> xr.DataArray:
    """Forecast flow in m3/s over (issue_time, lead, member), NaN where there is none.

    `issue_time` is the day of issue, and `lead` counts days after it from 1. Of several issues in
    a day the last is kept, and several values for one day are averaged.

    issued: the day on which a table with no issue time was issued; by default, the day before its
        first row. Of an archive, only that day's forecast is kept.
    unit, column, area_km2, date_format, decimal, repeats: as for `read_flow`.
    """
    check_options(date_format, decimal)
    check_repeats(repeats)
    units.check_area(area_km2)
    given = units.flow_unit(unit)
    issue_day = _issue_day(issued)
    tables = read_tables(path, date_format=date_format, by_hour=False)
    source = tables[0].source
    found = [pair for table in tables if (pair := _forecast_columns(table, column))[1]]
    if not found:
        raise no_flow(tables) if column is None else no_such_column(tables, str(column))
    if len({tuple(each.label for each in columns) for _, columns in found}) > 1:
        raise InputError(
            f"{source} has several tables of flow, with the columns "
            f"{describe([columns[0] for _, columns in found])}. Set column to one of them."
        )
    only_place(
        [table for table, _ in found], column_names.STATION, "stations", "Keep the rows of one."
    )

    note_sheets([table for table, _ in found], tables, "only there is a column plainly the flow")
    frames, origins = [], []
    for table, columns in found:
        if len(columns) > 1 and not columns[0].name:
            warn(f"{table.place()}: the columns have no names, and were taken as an ensemble.")
        values = []
        for each in columns:
            origins.append(find_unit(table, each, given))
            if origins[-1][1] == "assumed":
                origins[-1] = origins[0]
            factor = units.to_cubic_metres(origins[-1][0], area_km2, table.place())
            values.append(factor * flow_values(table, each, decimal)[0])
        warn_if_sites(table, columns, np.array(values))
        frames.append(_long_form(table, columns, np.array(values), date_format))
        for doubt in table.doubts:
            warn(doubt)
    frame = pd.concat(frames, ignore_index=True).dropna(subset="value")
    if frame.empty:
        raise InputError(f"{source}: {describe(found[0][1])} holds no values. Export it again.")

    if holds_amounts(found[0][0], found[0][1][0], unit):
        _check_is_daily(frame, source)
    forecast = _to_array(_by_lead(frame, source, issue_day, repeats), source)
    if origins[0][1] == "assumed":
        warn_of_assumed_unit(source)
    forecast.attrs = {
        "source": source,
        "source_format": found[0][0].format,
        "column": ", ".join(each.label for each in found[0][1]),
        "source_unit": origins[0][0],
        "unit_from": origins[0][1],
        "units": "m3 s-1",
    }
    return forecast


def _check_is_daily(frame: pd.DataFrame, source: str) -> None:
    times = frame.drop_duplicates(["issue", "valid"])
    if times.assign(valid=times["valid"] // DAY).duplicated(["issue", "valid"]).any():
        raise InputError(
            f"{source} has several volumes or depths a day, and their unit names no time. Give "
            'rates instead, or set unit if they are rates, such as "ML/day".'
        )


def _issue_day(issued: object) -> int | None:
    """Days since 1970."""
    if issued is None:
        return None
    try:
        return (datetime.date.fromisoformat(str(issued)[:10]) - datetime.date(1970, 1, 1)).days
    except ValueError:
        raise InputError(f'issued is {issued!r}. Give a date, such as "2024-05-31".') from None


def _forecast_columns(table: Table, wanted: str | int | None) -> tuple[Table, list[Column]]:
    """One column, or one for each member, or one for each lead."""
    table = without_statistic_rows(table)
    if wanted is not None:
        found = find_candidates(table, str(wanted))
        table, columns = found.table, found.columns
    else:
        keys = [c for c in table.columns if is_lead(c) or c in member_columns(table)]
        observed = [
            each
            for each in table.columns
            if has(each.heading, column_names.OBSERVED)
            and not has(each.name, column_names.MODELLED)
        ]
        table = replace(table, columns=[each for each in table.columns if each not in observed])
        found = find_candidates(table, None)
        table = found.table
        left_out = {each.position for each in keys}
        usable = [each for each in value_columns(table) if each.position not in left_out]
        usable += [c for c in table.columns if lead_in_name(c) and c not in usable]
        columns = [each for each in found.columns if each.position not in left_out]
        if not columns and found.certainty:
            columns = [each for each in usable if not column_names.says_other_quantity(each.name)]
        flows = [c for c in usable if not column_names.says_other_quantity(c.name)]
        flows = [c for c in flows if not (code := known.heading_code(table, c)) or code.rank]
        series = rivalled(table, series_in(table, flows), columns * (found.certainty == NAMED))
        modelled = [each for each in usable if has(each.name, column_names.MODELLED)]
        modelled = [each for each in modelled if not column_names.says_other_quantity(each.name)]
        columns = series or [c for c in columns if c in modelled] or modelled or columns
        columns = series or with_centre(columns, flows)
        preferred(columns, [c for c in observed if c.is_numeric], "observed flow is no forecast")
        why = "they make up one series" if series else "the rest name no forecast flow"
        preferred(columns, usable, why)
        if not columns and any(each.is_numeric for each in observed):
            raise InputError(
                f"{table.place()}: {describe(observed)} is observed, and no column holds a "
                "forecast. Set column to the one that does."
            )
    if len(columns) > 1 and columns != series_in(table, columns):
        columns = central(preferring(columns, lambda each: each.is_numeric))
        if len(columns) > 1:
            raise InputError(
                f"{table.place()}: {len(columns)} columns could be the forecast: "
                f"{describe(columns)}. Set column to one of them, or number them if they are "
                "members of an ensemble."
            )
    if wanted is None and len(columns) == 1 and is_statistic(columns[0]):
        warn(f"{table.place()}: {shown(columns[0].name)} seems not to be the mean or the median.")
    return table, columns


def _long_form(
    table: Table, columns: list[Column], values: np.ndarray, date_format: str | None
) -> pd.DataFrame:
    """A row for each value, with times in seconds since 1970."""
    used = ~np.isnan(values).all(axis=0)
    across = leads_across(table, columns)
    by_lead = bool(across)
    issue, valid = forecast_times(table, columns[0], used, date_format, only_issues=by_lead)
    labels = member_labels(table)
    frames = []
    for index, row in enumerate(values):
        frame = {
            "issue": issue,
            "valid": valid + across[index] if by_lead else valid,
            "member": labels if by_lead or len(columns) == 1 else columns[index].position,
            "value": row,
        }
        frames.append(pd.DataFrame(frame))
    return pd.concat(frames, ignore_index=True)


def _by_lead(
    frame: pd.DataFrame, source: str, issued: int | None, repeats: str | None
) -> pd.Series:
    """Mean flow by day of issue, lead and member."""
    frame = frame.assign(member=pd.factorize(frame["member"], use_na_sentinel=False)[0])
    first, last = (_date(frame["valid"].agg(end)) for end in ("min", "max"))
    if frame["issue"].isna().any():
        day = frame["valid"].min() // DAY - 1 if issued is None else issued
        frame = frame.assign(issue=float(day * DAY))
        if issued is None:
            chose(
                f"The forecast was taken to be issued on {_date(day * DAY)}, the day before its "
                "first row, because the file names no time of issue."
            )
    frame = frame.assign(day=frame["issue"] // DAY)
    if issued is not None and not (frame["day"] == issued).any():
        raise InputError(
            f"{source} has no forecast issued on {_date(issued * DAY)}. Its issues run from "
            f"{_date(frame['issue'].min())} to {_date(frame['issue'].max())}."
        )
    frame = frame if issued is None else frame[frame["day"] == issued]
    frame = frame.assign(lead=frame["valid"] // DAY - frame["day"])
    frame = frame[frame["lead"] >= 1]
    if frame.empty:
        raise InputError(
            f"{source} has no value for a day after the day of issue: its dates run from {first} "
            f"to {last}. Give a newer forecast, or check which date is the issue time."
        )
    is_last = frame["issue"] == frame.groupby("day")["issue"].transform("max")
    if earlier := frame["issue"][~is_last].nunique():
        chose(
            f"The last forecast of each day was kept and {earlier} earlier left out, because the "
            "last is the best informed."
        )
    frame = settled(frame[is_last], ["issue", "valid", "member"], repeats)
    repeated = frame[frame.duplicated(["issue", "valid", "member"])]
    if len(repeated):
        raise InputError(
            f"{source}: the forecast issued on {_date(repeated['issue'].iloc[0])} has two values "
            f"for {_date(repeated['valid'].iloc[0])}. Add a column named {shown('member')} or "
            f"{shown('issue_time')} to tell them apart, remove one, or {REPEATS_FIX}."
        )
    keys = frame[["day", "lead", "member"]].astype(np.int64)
    return frame["value"].groupby([keys[name] for name in keys]).mean()


def _date(seconds: float) -> str:
    return str(np.datetime64(int(seconds // DAY), "D"))


def _to_array(means: pd.Series, source: str) -> xr.DataArray:
    day, lead, member = (means.index.get_level_values(level).to_numpy() for level in range(3))
    days, day_index = np.unique(day, return_inverse=True)
    members, member_index = np.unique(member, return_inverse=True)
    shape = (len(days), int(lead.max()), len(members))
    if shape[1] > _MAX_LEAD or np.prod(shape, dtype=float) > MAX_CELLS:
        raise InputError(
            f"{source} has {shape[0]:,} issues, leads up to {shape[1]:,} days and {shape[2]:,} "
            f"members, above the limit of {_MAX_LEAD:,} days or {MAX_CELLS:,} values in all. "
            "Check its dates, or keep fewer."
        )
    values = np.full(shape, np.nan)
    values[day_index, lead - 1, member_index] = means.to_numpy()
    coords = {
        "issue_time": as_time(days.astype("datetime64[D]"), source),
        "lead": np.arange(1, shape[1] + 1),
        "member": np.arange(shape[2]),
    }
    return xr.DataArray(values, coords=coords, dims=tuple(coords), name="forecast")
