from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Array, Column
from fdx._problem import Problem

class Settings:
    def __init__(self, *, listed: int | Sequence[float] = 0, **fields: float) -> None: ...

class Bound:
    def __init__(
        self,
        rows: int,
        terms: tuple[Column, ...],
        problem: Problem,
        dividends: tuple[tuple[Column, Column], ...],
        dividend_model: int,
        curves: tuple[Any, ...] | None,
        local_vol: bool,
        settings: Settings,
        host: object,
    ) -> None: ...
    def price(self, table: Array, vega: bool, rho: bool) -> None: ...

def run_systems(
    operation: int,
    given: tuple[Array, ...],
    values: Array,
    statuses: NDArray[np.intc],
    iterations: NDArray[np.intc],
    relaxation: float,
    tol: float,
    turns: int,
    host: object,
) -> None: ...
def average_cells(cells: Array, means: Array, in_spot: bool) -> None: ...
