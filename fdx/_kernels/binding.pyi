from collections.abc import Sequence
from typing import Any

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
