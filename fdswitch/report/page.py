"""Writing report.html, its figures as files, and thresholds.csv."""

import base64
import contextlib
import io
import os
import re
import warnings
from collections.abc import Container
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import matplotlib.style
import xarray as xr
from matplotlib.figure import Figure

from fdswitch.base.errors import InputError
from fdswitch.hydro.backtesting.summaries import is_dispatch
from fdswitch.io.atomic import staged
from fdswitch.io.csv import write_csv
from fdswitch.report.contents import FIGURES, Contents
from fdswitch.report.dispatched.contents import dispatched_contents
from fdswitch.report.inputs import require
from fdswitch.report.run_of_river.contents import run_of_river_contents

_PATH, _DECIMALS = re.compile(rb'<path d="[^"]*"'), re.compile(rb"(\.\d\d)\d+")
# Text stays text, so any script shows. A fixed salt gives the same bytes every time.
_SVG: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "fdswitch",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
}


def write_report(
    folder: str | os.PathLike[str],
    *,
    backtest: xr.Dataset,
    flow_model: xr.Dataset | None = None,
    solution: xr.Dataset | None = None,
    solution_daily: xr.Dataset | None = None,
    water_values: xr.Dataset | None = None,
    rule_curve: xr.Dataset | None = None,
) -> None:
    """Write report.html and figures/. Earlier ones stay whole on failure.

    A run-of-river plant at daily steps needs `flow_model` and `solution`. It also gets a rule curve
    and thresholds.csv, from `rule_curve`, which holds for any year. Without that they come from
    `solution_daily`, or else from `solution`.

    A plant with a reservoir, minimum times or shorter steps needs only `backtest`. `flow_model`
    adds the river's section, and `water_values` the value of the stored water.
    """
    contents = _contents(backtest, flow_model, solution, solution_daily, water_values, rule_curve)
    # The font only measures the text here. The reader's own fonts draw it. The filter can stay,
    # as it covers only the report's own drawing; taking it back would undo other threads' filters.
    warnings.filterwarnings(
        "ignore", "Glyph .* missing from|Matplotlib currently does not", module=r"fdswitch\.report"
    )
    with matplotlib.style.context(["default", _SVG]):
        drawings = {name: _svg(figure) for name, figure in contents.figures}
    images = {name: base64.b64encode(svg).decode() for name, svg in drawings.items()}
    page = _template(contents.template).render(images=images, **contents.facts)
    with staged(folder) as staging:
        (staging / "figures").mkdir()
        for name, svg in drawings.items():
            (staging / "figures" / f"{name}.svg").write_bytes(svg)
        (staging / "report.html").write_bytes(page.encode(errors="replace"))
        if contents.thresholds is not None:
            write_csv(contents.thresholds, staging / "thresholds.csv")
    drop_stale_figures(Path(folder), drawings)


def drop_stale_figures(folder: Path, drawn: Container[str]) -> None:
    """Remove the figures that an earlier report in `folder` had and this one has not.

    A dispatched plant has no rule curve, so its report also removes another plant's thresholds.
    """
    stale = [folder / "figures" / f"{name}.svg" for name in FIGURES if name not in drawn]
    if "typical-period" in drawn:
        stale.append(folder / "thresholds.csv")
    for path in stale:
        with contextlib.suppress(OSError):
            path.unlink()


def _contents(
    backtest: xr.Dataset,
    flow_model: xr.Dataset | None,
    solution: xr.Dataset | None,
    solution_daily: xr.Dataset | None,
    water_values: xr.Dataset | None,
    rule_curve: xr.Dataset | None,
) -> Contents:
    require(backtest, "backtest")
    if flow_model is not None:
        require(flow_model, "flow_model")
    if is_dispatch(backtest):
        if any(each is not None for each in (solution, solution_daily, rule_curve)):
            raise InputError(
                "A plant with a reservoir, minimum times or steps shorter than a day has no "
                "solution. Give what hydro.seasonal_solution returned as water_values."
            )
        return dispatched_contents(backtest, flow_model, water_values)
    if flow_model is None or solution is None:
        raise InputError(
            f"{'flow_model' if flow_model is None else 'solution'} is missing. A run-of-river "
            "plant at daily steps needs flow_model, from hydro.calibrate, and solution, from "
            "hydro.seasonal_solution."
        )
    if water_values is not None:
        raise InputError("water_values is given, but the plant stores no water. Leave it out.")
    return run_of_river_contents(backtest, flow_model, solution, solution_daily, rule_curve)


def _svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=130, metadata={"Date": None, "Creator": None})
    # Cutting the six decimals of each point on a path to two takes a third off the page.
    return _PATH.sub(lambda path: _DECIMALS.sub(rb"\1", path[0]), buffer.getvalue())


def _template(name: str) -> jinja2.Template:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("fdswitch.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    ).get_template(name)
