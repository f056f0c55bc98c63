"""Answers the kernels' few calls into Python. Arrays come and go as bytes, so none points into their memory."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fdx._arguments import Array
from fdx._engine.chunks import Poll
from fdx._engine.functions import check_pointwise, evaluate

# To find how far the paths get, a local volatility is sampled midway between these fractions of the life.
FRACTIONS = np.linspace(0, 1, 17)


class Host:
    """Only a local volatility that is a Python function needs more of it than `poll`."""

    vol_function: Callable[[Array, Array], ArrayLike]
    vol_breaks: tuple[float, ...] = ()
    checked = False

    def __init__(self, poll: Poll) -> None:
        self.poll = poll

    def spot_vol(self, spot: float) -> float:
        if not self.checked:
            spots, times = spot * np.linspace(0.99, 1.01, 8), np.linspace(1e-3, 2e-3, 8)
            check_pointwise("vol", self.vol_function, spot=spots, time=times)
            self.checked = True
        return float(evaluate("vol", self.vol_function, spot=np.array(spot), time=np.array(0.0)))

    def total_variance(self, spots: bytes, time: float, strict: bool) -> bytes:
        """From today to `time`, at each of some fixed spots. Unless `strict`, a fault of the function gives NaN."""
        self.poll()
        edges = time * FRACTIONS
        if self.vol_breaks:
            edges = np.union1d(edges, np.minimum(self.vol_breaks, time))
        given = {"spot": np.frombuffer(spots)[:, None], "time": (edges[1:] + edges[:-1]) / 2}
        try:
            with np.errstate(all=None if strict else "ignore"):
                vols = evaluate("vol", self.vol_function, check=strict, **given)
                return bytes((vols * vols * (edges[1:] - edges[:-1])).sum(axis=1).tobytes())
        except (ArithmeticError, LookupError, ValueError):
            if strict:
                raise
            return np.full(len(given["spot"]), np.nan).tobytes()

    def local_vol(self, spots: bytes, times: bytes, lanes: int) -> bytes:
        """[lane][time][node], from [lane][node] and [lane][time]."""
        self.poll()
        nodes, when = np.frombuffer(spots).reshape(lanes, 1, -1), np.frombuffer(times).reshape(lanes, -1, 1)
        nodes = np.maximum(nodes, 1e-12 * nodes[..., 1:2])  # a grid in S may start at 0, where no vol counts
        return evaluate("vol", self.vol_function, spot=nodes, time=when).tobytes()
