"""Drawing a model's vector field over the image."""

from typing import Any

import numpy as np

from .result import Result


def plot_field(
    result: Result, name: str = "tau", *, step: int | None = None, ax: Any = None
) -> Any:
    """Draw TV-Stokes's ``"tau"``, or joint interpolation's ``"theta"``, over the filled image.

    Parameters
    ----------
    result : Result
        From `solve` on a grey image, or on one with its channels last. Channels are averaged.
    name : str
        The field to draw.
    step : int, optional
        Pixels between arrows. By default about 40 arrows fit across the holes.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np
    >>> from matplotlib.figure import Figure
    >>> from implicit_inpaint import plot_field, solve
    >>> ramp = np.tile(np.arange(24.0), (24, 1))
    >>> ramp[8:16, 8:16] = np.nan
    >>> axes = plot_field(solve(ramp, method="tv-stokes"), ax=Figure().add_subplot())
    """
    if name not in result.fields or name not in ("tau", "theta"):
        raise ValueError(
            f"the result has no vector field {name!r}; its fields are {list(result.fields)}"
        )
    field = result.fields[name]
    image = np.asarray(result.image, float)
    if field.shape[:-1] != image.shape or image.ndim > 3:
        raise ValueError("plot_field needs one 2-D image, with any channels last")
    if image.ndim == 3:
        field = field.mean(axis=2)
        image = image.mean(axis=2)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure().add_subplot()
    rows, columns = np.nonzero(field.any(axis=-1))
    ax.imshow(image, cmap="gray")
    if len(rows):
        step = step or int(max(np.ptp(rows), np.ptp(columns))) // 40 + 1
        keep = (rows % step == 0) & (columns % step == 0)
        vectors = field[rows[keep], columns[keep]].T
        x, y = vectors if name == "tau" else vectors[::-1]
        longest = np.hypot(x, y).max(initial=1e-300)
        style = {"color": "tab:orange", "pivot": "middle", "angles": "xy", "scale_units": "xy"}
        ax.quiver(columns[keep], rows[keep], x, y, scale=longest / (1.5 * step), **style)
    return ax
