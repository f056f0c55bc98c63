from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Array, Column
from fdx._dynamics import Dynamics
from fdx._problem import Problem

GRID_NUMBERS: int
MOST_RUNGS: int
STATUSES: dict[str, int]

class Bound:
    def __init__(
        self,
        rows: int,
        legs: Sequence[Problem],
        dynamics: Dynamics,
        tol: Column,
        scale: Column,
        stops: tuple[float, ...],
        settings: Mapping[str, object],
        host: object,
        reach: tuple[float, float] = ...,
    ) -> None: ...
    def price_bases(self, grids: Array) -> None: ...
    def price_ladders(
        self, grids: Array, starts: Array, spots: Array, tols: Array, table: Array, outputs: tuple[str, ...]
    ) -> None: ...
    def price(self, table: Array, outputs: tuple[str, ...], asked: tuple[str, ...]) -> None: ...

def run_systems(
    operation: str,
    given: dict[str, Array],
    values: Array,
    statuses: NDArray[np.intc],
    iterations: NDArray[np.intc],
    relaxation: float,
    tol: float,
    turns: int,
    host: object,
) -> None: ...
def average_cells(
    *, constant: Array, slope: Array, low: Array, high: Array, end: Array, means: Array, in_log: bool
) -> None: ...
