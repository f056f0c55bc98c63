"""The base of contracts, markets and methods: immutable records whose arrays broadcast into rows."""

from collections.abc import Callable, Iterator
from datetime import date
from itertools import compress
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Column
from fdx._dates import Dates, as_text
from fdx._foreign import LABELS, warn_of_order

Rule: TypeAlias = tuple[str, Column, Any, str]  # argument, its values, where they are allowed, what is allowed
T = TypeVar("T", bound="Terms")
V = TypeVar("V")
Json: TypeAlias = "bool | int | float | str | list[Json] | dict[str, Json] | None"

LARGEST = 1e100  # of any amount, so that products of a few stay finite
SMALL_ARRAY = 8192  # entries, which are quicker to copy whole than to pick from
LONGEST_LIFE = 100.0  # years; a longer expiry is allowed, but is as likely to be in days, or a date


class Terms:
    """`_fields` names the constructor's arguments. They are what is shown, compared, pickled and written as JSON."""

    _fields: ClassVar[tuple[str, ...]] = ()
    # For a list of dates, the arguments whose last axis runs along it. They lose their entries for past dates with it.
    _per_date: ClassVar[dict[str, tuple[str, ...]]] = {}
    _shape: tuple[int, ...]
    _dated = False  # some term is a date, so that `in_years` must come before pricing

    def _set(self, **values: Any) -> None:
        shape: tuple[int, ...] = ()
        dated = False
        for value in values.values():
            if type(value) in _ROWLESS:
                continue
            if isinstance(value, Terms):
                own, dated = value._shape, dated or value._dated
            elif type(value) is tuple and not value:
                continue
            else:
                own, dated = _shape(value), dated or holds_dates(value)
            if own and own != shape:
                try:
                    shape = np.broadcast_shapes(shape, own) if shape else own
                except ValueError:
                    raise ValueError(f"shapes do not broadcast: {', '.join(_shapes(values))}") from None
        if shape and LABELS:
            warn_of_order(filter(None, (next(_indexes(name, value), None) for name, value in values.items())))
        values["_shape"] = shape
        if dated:
            values["_dated"] = True
        self.__dict__.update(values)

    def to_dict(self) -> dict[str, Json]:
        """These terms as strict JSON, which `fdx.from_dict` reads back. Arguments at their defaults are left out.

        Terms that hold a Python function have no such form, and raise `TypeError`.

        >>> fdx.Vanilla("put", 100, "2027-06-18").to_dict()
        {'type': 'Vanilla', 'kind': 'put', 'strike': 100.0, 'expiry': '2027-06-18'}
        """
        from fdx._json import to_dict

        return to_dict(self)

    def _stored(self) -> tuple[str, dict[str, Any]]:
        """The public constructor that makes these terms, and its arguments."""
        return type(self).__name__, self.__getstate__()

    def _in_years(self, terms: dict[str, Any], past: dict[str, NDArray[np.bool_]]) -> "Terms | None":
        """These terms as of today. `terms` are the constructor's arguments with every date in years, negative if past.
        `past` marks the past entries of each argument that is a list of dates, which drop out here.

        A class may override this: to ask for past fixings, or to return None, which drops it from a tuple of terms.
        """
        for name, gone in past.items():
            if gone.all():
                raise ValueError(f"{name} must have a date that is not before as_of, but the last is past")
            terms[name] = tuple(compress(terms[name], ~gone))
            for other in self._per_date.get(name, ()):
                if isinstance(values := terms[other], tuple) and len(values) == len(gone):
                    terms[other] = tuple(compress(values, ~gone))
                elif np.shape(values)[-1:] == gone.shape:
                    terms[other] = np.asarray(values)[..., ~gone]
        return type(self)(**terms)

    def _rows(self: T, shape: tuple[int, ...], rows: slice | NDArray[np.intp]) -> T:
        """Some rows of these terms, after broadcasting to `shape` and flattening."""
        return self._map(lambda array: take(array, shape, rows))

    def _map(self: T, change: Callable[[NDArray[Any]], Any]) -> T:
        """A copy with `change` applied to every array."""
        return self._replace(**{name: _mapped(x, change) for name, x in vars(self).items() if type(x) not in _ROWLESS})

    def _replace(self: T, **values: Any) -> T:
        """A copy with other values, which are taken as they come."""
        copy = object.__new__(type(self))
        copy._set(**{name: value for name, value in (vars(self) | values).items() if name not in _DERIVED})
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
    """`np.broadcast_to(array, shape).ravel()[rows]`, without making many rows that are not asked for."""
    if array.shape != shape:
        array = np.broadcast_to(array, shape)
    whole = array.flags.c_contiguous or array.size <= SMALL_ARRAY
    taken: NDArray[Any] = array.reshape(-1)[rows] if whole else array.flat[rows]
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
_DERIVED = frozenset(("_shape", "_dated"))


def holds_dates(value: Any) -> bool:
    """Whether a term has a date in it. Checks that compare its times must then wait for `Terms._in_years`."""
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "MO"
    if isinstance(value, tuple):
        return any(holds_dates(part) for part in value if type(part) not in _ROWLESS)
    return value._dated if isinstance(value, Terms) else isinstance(value, date)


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
    if isinstance(value, tuple) and not isinstance(value, Dates):
        return tuple([part if type(part) in _ROWLESS else _mapped(part, change) for part in value])
    return value


def _hashable(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.shape, tuple(
            x if x == x else None for x in value.flat
        ) if value.dtype.kind == "O" else value.tobytes()
    return tuple(map(_hashable, value)) if isinstance(value, tuple) else value


def _show(value: Any) -> str:
    if isinstance(value, date):
        return repr(as_text(value))
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "M" and (value == value.astype("M8[D]")).all():
            value = value.astype("M8[D]")
        return " ".join(np.array2string(value, separator=", ", threshold=8, edgeitems=2).split())
    if isinstance(value, tuple):
        parts = [*map(_show, value)] if len(value) <= 8 else [*map(_show, value[:2]), "...", *map(_show, value[-2:])]
        return f"({', '.join(parts)}{',' * (len(value) == 1)})"
    return repr(value)
