"""The types of public arguments and results, where a plain annotation would say too little or too much."""

# mypy: disable-error-code="misc, override, assignment"

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdx._arguments import OneTime
from fdx._status import Status

T_co = TypeVar("T_co", covariant=True)


class Many(Protocol[T_co]):
    """A list, a tuple or a set, but no string: a string's `__contains__` takes only strings."""

    def __iter__(self) -> Iterator[T_co]: ...
    def __contains__(self, value: object, /) -> bool: ...


class HasArray(Protocol):
    """An array of NumPy's, or a column of pandas, Polars or Arrow."""

    def __array__(self) -> object: ...


KindLike: TypeAlias = Literal["call", "put"] | Many[str] | Many[Many[str]] | HasArray
ScheduleLike: TypeAlias = int | Many[OneTime] | HasArray  # a count of evenly spaced dates, or the times themselves
ExerciseLike: TypeAlias = Literal["european", "american"] | ScheduleLike
Greek: TypeAlias = Literal[
    "delta", "gamma", "theta", "vega", "rho", "yield_rho", "hazard_sensitivity",
    "cross_gamma", "correlation_sensitivity",
    "v0_sensitivity", "kappa_sensitivity", "theta_sensitivity", "sigma_sensitivity", "rho_sensitivity",
]  # fmt: skip
GreeksLike: TypeAlias = Greek | Literal["all"] | Many[str]

# An output is a Python scalar for scalar input, and else an array. A checker cannot know which, and a union would make
# it reject both `round(result.price)` and `result.price[0]`. So it is told that an output is both.
if TYPE_CHECKING:

    class Flags(NDArray[np.bool_], bool): ...

    class Compared:
        def __eq__(self, other: object, /) -> Flags: ...
        def __lt__(self, other: ArrayLike, /) -> Flags: ...

        __ne__ = __eq__
        __le__ = __gt__ = __ge__ = __lt__

    class Counts(Compared, NDArray[np.int32], int):
        def __add__(self, other: int, /) -> Counts: ...

        __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __add__

    class Statuses(Compared, NDArray[np.uint8], Status): ...

    class Words(NDArray[np.str_], str): ...

    class Floats(Compared, NDArray[np.float64], float):
        def __getitem__(self, index: Any, /) -> Floats: ...
        def __iter__(self) -> Iterator[Floats]: ...
        def __abs__(self) -> Floats: ...
        def __add__(self, other: ArrayLike, /) -> Floats: ...

        __neg__ = __pos__ = __abs__
        __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __add__
        __truediv__ = __rtruediv__ = __pow__ = __add__

else:
    Flags, Counts, Statuses = bool | NDArray[np.bool_], int | NDArray[np.int32], Status | NDArray[np.uint8]
    Words, Floats = str | NDArray[np.str_], float | NDArray[np.float64]
