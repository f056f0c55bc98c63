"""The base of contracts, markets and methods: immutable records whose arrays broadcast into rows."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Column
from fdx._foreign import LABELS, warn_of_order

Rule: TypeAlias = tuple[str, Column, Any, str]  # argument, its values, where they are allowed, what is allowed
T = TypeVar("T", bound="Terms")
V = TypeVar("V")

LARGEST = 1e100  # of any amount, so that products of a few stay finite
LONGEST_LIFE = 100.0  # years; a longer expiry is allowed, but is as likely to be in days, or a date


class Terms:
    """`_fields` names the constructor's arguments. They are what is shown, compared and pickled."""

    _fields: ClassVar[tuple[str, ...]] = ()
    _shape: tuple[int, ...]

    def _set(self, **values: Any) -> None:
        shape: tuple[int, ...] = ()
        for value in values.values():
            if type(value) in _ROWLESS:
                continue
            own = value._shape if isinstance(value, Terms) else _shape(value)
            if own and own != shape:
                try:
                    shape = np.broadcast_shapes(shape, own) if shape else own
                except ValueError:
                    raise ValueError(f"shapes do not broadcast: {', '.join(_shapes(values))}") from None
        if shape and LABELS:
            warn_of_order(filter(None, (next(_indexes(name, value), None) for name, value in values.items())))
        values["_shape"] = shape
        self.__dict__.update(values)

    def _rows(self: T, shape: tuple[int, ...], rows: slice | NDArray[np.intp]) -> T:
        """Some rows of these terms, after broadcasting to `shape` and flattening."""
        return self._map(lambda array: take(array, shape, rows))

    def _map(self: T, change: Callable[[NDArray[Any]], Any]) -> T:
        """A copy with `change` applied to every array."""
        return self._replace(**{name: _mapped(value, change) for name, value in vars(self).items()})

    def _replace(self: T, **values: Any) -> T:
        """A copy with other values, which are taken as they come."""
        copy = object.__new__(type(self))
        copy._set(**{name: value for name, value in (vars(self) | values).items() if name != "_shape"})
        return copy

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: make a new one to change {name}")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._fields}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__init__(**state)  # type: ignore[misc]

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> Any:
        return _hashable(tuple(self.__getstate__().values()))

    def __repr__(self) -> str:
        from inspect import signature

        parameters = signature(type(self).__init__).parameters
        shown = ((name, _show(value)) for name, value in self.__getstate__().items())
        given = (f"{name}={text}" for name, text in shown if text != repr(parameters[name].default))
        return f"{type(self).__name__}({', '.join(given)})"


class cached(Generic[V]):
    """A property that is worked out once. Before Python 3.12, `functools.cached_property` holds a lock meanwhile, and
    a process that forks then would wait for it for ever."""

    def __init__(self, compute: Callable[[Any], V]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> V:
        if instance is None:
            return self  # type: ignore[return-value]
        value: V = vars(instance).setdefault(self._compute.__name__, self._compute(instance))
        return value


def take(array: NDArray[Any], shape: tuple[int, ...], rows: slice | NDArray[np.intp]) -> NDArray[Any]:
    """`np.broadcast_to(array, shape).ravel()[rows]`, without making the rows that are not asked for."""
    if array.shape != shape:
        array = np.broadcast_to(array, shape)
    taken: NDArray[Any] = array.reshape(-1)[rows] if array.flags.c_contiguous else array.flat[rows]
    return taken


def finite(name: str, values: Column) -> Rule:
    return name, values, abs(values) < LARGEST, "finite"


def positive(name: str, values: Column) -> Rule:
    return name, values, (values > 1 / LARGEST) & (values < LARGEST), "positive and finite"


def not_negative(name: str, values: Column) -> Rule:
    return name, values, (values >= 0) & (values < LARGEST), "finite and not negative"


def over_life(name: str, values: Column, allowed: Any, wanted: str, expiry: Column) -> Iterator[Rule]:
    """A limit on what a term adds up to by expiry. Where the expiry is absurd, that takes the blame."""
    yield "expiry", expiry, allowed | (expiry <= LONGEST_LIFE), "in years from today, not days or a date's digits"
    yield name, values, allowed, wanted


def within_life(name: str, dates: Any, expiry: Column) -> Iterator[Rule]:
    """A schedule that lists its times must keep them between today and expiry, give or take rounding."""
    if isinstance(dates, tuple):
        yield name, dates[0], dates[0] >= 0, "dates between today (0) and expiry"
        yield name, dates[-1], dates[-1] <= expiry * (1 + 1e-12), "dates between today (0) and expiry"


_ROWLESS = frozenset((float, str, int, bool, type(None)))


def _shape(value: Any) -> tuple[int, ...]:
    if not isinstance(value, tuple):
        return value._shape if isinstance(value, Terms) else value.shape if isinstance(value, np.ndarray) else ()
    if value and (shapes := [_shape(part) for part in value if type(part) not in _ROWLESS]):
        try:
            return np.broadcast_shapes(*set(shapes))
        except ValueError:
            raise ValueError(f"shapes do not broadcast: {' and '.join(map(str, set(shapes) - {()}))}") from None
    return ()


def _shapes(values: dict[str, Any]) -> Iterator[str]:
    for name, value in values.items():
        if isinstance(value, Terms):
            yield from _shapes(value.__getstate__())
        elif shape := _shape(value):
            yield f"{'kind' if name == '_side' else name} has shape {shape}"


def _indexes(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The pandas indexes of the arrays in a term, each with its argument's name."""
    if id(value) in LABELS:
        yield "kind" if name == "_side" else name, LABELS[id(value)]
    elif isinstance(value, Terms) and value._shape:
        for inner, part in vars(value).items():
            yield from _indexes(inner, part)
    elif isinstance(value, tuple):
        for part in value:
            yield from _indexes(name, part)


def _mapped(value: Any, change: Callable[[NDArray[Any]], Any]) -> Any:
    if isinstance(value, np.ndarray):
        return change(value)
    if isinstance(value, Terms) and value._shape:
        return value._map(change)
    return tuple(_mapped(part, change) for part in value) if isinstance(value, tuple) else value


def _hashable(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    return tuple(map(_hashable, value)) if isinstance(value, tuple) else value


def _show(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return " ".join(np.array2string(value, separator=", ", threshold=8, edgeitems=2).split())
    if isinstance(value, tuple):
        parts = [*map(_show, value)] if len(value) <= 8 else [*map(_show, value[:2]), "...", *map(_show, value[-2:])]
        return f"({', '.join(parts)}{',' * (len(value) == 1)})"
    return repr(value)
