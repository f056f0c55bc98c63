"""The one place that imports matplotlib, and only when something is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def new_figure(count: int = 1, size: tuple[float, float] = (4.2, 3.2)) -> tuple[Figure, list[Any]]:
    """A figure and its axes, at most three to a row."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plot needs matplotlib: install fdx's `plot` extra") from error
    rows = -(-count // 3)
    columns = -(-count // rows)
    figure = pyplot.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
