"""Where the diffusion that keeps the scheme monotone outweighs the true one."""

import numpy as np

from fdswitch.core.diagnostics.probe import Probe, rough


def added_diffusion(probe: Probe) -> list[str]:
    """A warning if that moves the value notably, away from the edges."""
    x, inner = probe.x, slice(1, -1)
    below, above = x[1:-1] - x[:-2], x[2:] - x[1:-1]
    drift, variance = probe.drift[inner], probe.variance[inner]
    added = np.maximum(drift * above, -drift * below) - variance
    if not (outweighs := added > variance).any():
        return []
    bend = np.diff(np.diff(probe.value) / np.diff(x)) / (below + above)
    stays = probe.stays[:, :-2] & probe.stays[:, inner] & probe.stays[:, 2:]
    source = np.pad(added * outweighs * bend * stays, ((0, 0), (1, 1)))
    error = np.abs(probe.spread(source))
    margin = max(x.size // 10, 1)
    nodes = margin + error[:, margin:-margin].argmax(axis=1)
    for mode, node in enumerate(nodes):
        if probe.is_notable(error[:, node], node)[mode]:
            cause = np.flatnonzero(outweighs)
            k = cause[np.abs(cause + 1 - node).argmin()]
            width = variance[k] / abs(drift[k])
            fix = (
                f"Make the cells there narrower than {width:.2g}"
                if width
                else "Make the cells there narrower"
            )
            return [
                f"Near {probe.name} = {x[k + 1]:.4g} the drift is strong for cells of "
                f"{(below[k] + above[k]) / 2:.2g}, so the scheme adds more diffusion than the "
                f"process has. At {probe.name} = {x[node]:.4g} that may move the value by roughly "
                f"{rough(error[mode, node])}. {fix}, or measure the error with refine."
            ]
    return []
