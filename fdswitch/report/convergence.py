"""A refinement study as a flat table and as a log-log plot."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from fdswitch.base.errors import InputError

# Okabe and Ito's colours, each with a marker of its own for print in grey.
_SERIES = (
    ("", "value at the point", "#0072B2", "o"),
    ("averaged_", "that, over shifted grids", "#E69F00", "v"),
    ("max_", "max norm", "#D55E00", "s"),
    ("l2_", "L2 norm", "#009E73", "^"),
    ("threshold_", "thresholds, the largest", "#CC79A7", "D"),
)


def convergence_table(study: xr.Dataset) -> pd.DataFrame:
    """One row a level. A variable over boundaries or axes gets a column for each."""
    columns = {"level": study["level"].values}
    for name, variable in study.items():
        if variable.ndim == 1:
            columns[str(name)] = variable.values
        else:
            labels = variable[variable.dims[1]].values
            columns |= {
                f"{name} ({label})": variable.values[:, k] for k, label in enumerate(labels)
            }
    return pd.DataFrame(columns)


def plot_convergence(study: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw how the errors of a `refine` study fall, or without an exact solution its changes.

    Without `ax` it draws on a new figure, ``ax.figure``, which pyplot knows nothing of.
    """
    if not (isinstance(study, xr.Dataset) and "change" in study and "refined" in study.attrs):
        raise InputError("study is no refinement study. Give what refine returned.")
    if ax is None:
        ax = Figure(figsize=(6.4, 5.2), layout="constrained").add_subplot()
    refined = study.attrs["refined"]
    counted = "steps" if refined == "time" else "nodes"
    x, drawn = study[counted].values, []
    for prefix, label, colour, marker in _SERIES:
        measure = "error" if f"{prefix}error" in study else "change"
        if f"{prefix}{measure}" not in study:
            continue
        sizes = np.fmax.reduce(np.abs(study[prefix + measure].values).reshape(x.size, -1), axis=1)
        if (shown := sizes > 0).any():
            style = "-" if measure == "error" or "error" not in study else "--"
            label = f"{label}: {measure}" if "error" in study else label
            ax.plot(x[shown], sizes[shown], style, color=colour, marker=marker, label=label)
            drawn.append(np.where(shown, sizes, np.nan))

    if drawn and (order := study.attrs.get("declared_order")):
        levels = np.flatnonzero(~np.isnan(drawn).all(axis=0))
        falling = 2.0 ** (-order * levels)
        below = np.nanmedian(np.array(drawn)[:, levels] / falling, axis=1).min() / 3
        ax.plot(x[levels], below * falling, ":", color="0.3", label=f"slope of order {order}")
    ax.set_xscale("log")
    if drawn:
        ax.set_yscale("log")
        ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)
    else:
        ax.text(0.5, 0.5, "Every level gives the same answer", ha="center", transform=ax.transAxes)
    labels = [f"{count:,}" for count in x]
    if refined == "both":
        labels = [f"{n}\n{s:,}" for n, s in zip(labels, study["steps"].values, strict=True)]
    ax.set_xticks(x, labels)
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_xlabel("nodes and time steps" if refined == "both" else counted.replace("st", "time st"))
    ax.set_ylabel(
        "size of the error or change" if "error" in study else "change from the level before"
    )
    what = {"both": "Refining space and time", "domain": "Widening the domain"}
    scheme = f" ({study.attrs['scheme']})" if "scheme" in study.attrs else ""
    ax.set_title(what.get(refined, f"Refining {refined}") + scheme)
    ax.grid(color="0.9")
    ax.spines[["top", "right"]].set_visible(False)
    return ax
