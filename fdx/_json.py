"""Terms as strict JSON, a stored form that is safe to open: it can only call the constructors of fdx's own terms."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Mapping
from datetime import date, time
from functools import cache
from inspect import signature
from typing import Any, overload

import numpy as np

from fdx._dates import as_text, moment
from fdx._terms import Json, T, Terms

MAX_DEPTH = 32
MAX_VALUES = 2_000_000  # numbers, words, lists and objects in one term
MAX_ROWS = 10_000_000  # to which a few short arrays could otherwise broadcast without limit
NOT_FINITE = {"Infinity": math.inf, "-Infinity": -math.inf, "NaN": math.nan}


@overload
def from_dict(data: Mapping[str, object]) -> Terms: ...
@overload
def from_dict(data: Mapping[str, object], expected: type[T]) -> T: ...
def from_dict(data: Mapping[str, object], expected: type[Terms] = Terms) -> Terms:
    """The contract, market, model or method that `data` describes, as `to_dict` writes it.

    `data["type"]` names one of fdx's classes, and the other keys are its arguments. Dates are ISO 8601 text.
    Nothing else can be built, so data from anywhere is safe to open. What is not valid raises `ValueError`, with the
    path to the fault. The limits are 32 levels, 2,000,000 values, and arrays that broadcast to 10,000,000 rows.
    `expected`, such as `fdx.Market`, refuses any other class, and tells a type checker what is returned.

    >>> fdx.from_dict({"type": "Vanilla", "kind": "put", "strike": 100, "expiry": 0.5})
    Vanilla(kind='put', strike=100.0, expiry=0.5)
    """
    if not isinstance(data, Mapping):
        raise TypeError(f"data must be a dict, as json.loads gives for an object, got {data!r:.80}")
    if "type" not in data:
        raise ValueError(f"data must have a key 'type', such as 'Vanilla', got the keys {list(data)!r:.80}")
    if not isinstance(terms := Builder().build(data, ""), expected):
        raise ValueError(f"type must be {expected.__name__}, got {data['type']!r}")
    return terms


class Builder:
    """Builds terms, and keeps those that were given a name, for later ones to refer to."""

    def __init__(self) -> None:
        self._named: dict[str, tuple[Any, int, int]] = {}  # each value, with its size and its depth
        self._size = self._depth = self._kept = 0

    def define(self, name: object, data: object) -> None:
        if not isinstance(name, str):
            raise ValueError(f"name must be text, such as '@index', got {name!r:.80}")
        name = "@" + name.removeprefix("@")
        try:
            entry = self.build(data, "value"), self._size, self._depth
        finally:  # after a fault, later lines must not be priced with what the name meant before
            self._kept -= self._named.pop(name, (None, 0, 0))[1]
        if self._kept + self._size > MAX_VALUES:
            raise ValueError(f"all named terms together may hold at most {MAX_VALUES:,} values")
        self._named[name], self._kept = entry, self._kept + self._size

    def build(self, data: object, path: str) -> Any:
        self._size = self._depth = 0
        return self._value(data, path, 0)

    def _count(self, size: int, depth: int, path: str) -> None:
        self._size, self._depth = self._size + size, max(self._depth, depth)
        if self._size > MAX_VALUES or depth > MAX_DEPTH:
            raise _fault(path, f"a term may hold at most {MAX_VALUES:,} values, nested at most {MAX_DEPTH} deep")

    def _value(self, data: object, path: str, depth: int) -> Any:
        self._count(1, depth, path)
        if isinstance(data, str):
            if data in self._named:
                value, size, deep = self._named[data]
                self._count(size, depth + deep, path)
                return value
            if data.startswith("@"):
                raise _fault(path, f"{data!r:.80} is not the name of an earlier line")
            return NOT_FINITE.get(data, data)
        if data is None or isinstance(data, int | float):
            return data
        if isinstance(data, list | tuple):
            if set(map(type, data)) <= {float, int}:
                self._count(len(data), depth + 1, path)
                return list(data)
            return [self._value(item, f"{path}[{k}]", depth + 1) for k, item in enumerate(data)]
        if not isinstance(data, Mapping):
            raise _fault(path, f"JSON has no such value as {data!r:.80}")
        make = _maker(data["type"], path) if "type" in data else None
        parts = {k: self._value(x, f"{path}.{k}".lstrip("."), depth + 1) for k, x in data.items() if k != "type"}
        return parts if make is None else _made(make, data["type"], parts, path)


def to_dict(terms: Terms) -> dict[str, Json]:
    name, arguments = terms._stored()
    if name not in _makers() or not type(terms).__module__.startswith("fdx."):
        raise TypeError(f"only fdx's own terms have a stored form, got {terms!r:.80}")
    stored: dict[str, Json] = {"type": name}
    parameters = signature(_makers()[name]).parameters
    for key, value in arguments.items():
        data, default = plain(value, key), parameters[key].default
        if default is parameters[key].empty or data != plain(default, key):
            stored[key] = data
    return stored


def plain(value: Any, name: str) -> Any:
    """A value in the types of strict JSON. `name` is that of the argument which holds it."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else "NaN" if value != value else "-" * (value < 0) + "Infinity"
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Terms):
        return to_dict(value)
    if isinstance(value, date):
        return as_text(moment(value) or value)
    if isinstance(value, time):
        return value.isoformat()
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist(), name)
    if isinstance(value, list | tuple):
        return [plain(item, name) for item in value]
    if isinstance(value, dict):
        return {key: plain(item, name) for key, item in value.items()}
    what = "a Python function" if callable(value) else f"a {type(value).__name__}"
    raise TypeError(f"{name} is {what}, which JSON cannot hold")


@cache
def _makers() -> dict[str, Callable[..., Terms]]:
    """The terms that fdx exports, and their other constructors, such as `LocalVol.from_table`."""
    package, makers = sys.modules["fdx"], dict[str, Callable[..., Terms]]()
    for name in package.__all__:
        if isinstance(cls := getattr(package, name), type) and issubclass(cls, Terms):
            makers[name] = cls
            makers |= {f"{name}.{other}": getattr(cls, other) for other in dir(cls) if other.startswith("from_")}
    return makers


def _maker(name: object, path: str) -> Callable[..., Terms]:
    if not isinstance(name, str) or name not in _makers():
        raise _fault(path, f"type must be one of {', '.join(_makers())}, got {name!r:.80}")
    return _makers()[name]


def _made(make: Callable[..., Terms], name: str, arguments: dict[str, Any], path: str) -> Terms:
    parameters = _parameters(name)
    if unknown := [key for key in arguments if key not in parameters]:
        raise _fault(path, f"{name} has no argument {unknown[0]!r:.80}; it takes {', '.join(parameters)}")
    if missing := [key for key, required in parameters.items() if required and key not in arguments]:
        raise _fault(path, f"{name} needs {' and '.join(missing)}")
    try:
        terms = make(**arguments)
    except (TypeError, ValueError, OverflowError) as error:
        raise _fault(path, str(error)) from None
    if math.prod(terms._shape) > MAX_ROWS:
        raise _fault(path, f"arrays may broadcast to at most {MAX_ROWS:,} rows, got the shape {terms._shape}")
    return terms


@cache
def _parameters(name: str) -> dict[str, bool]:
    """A constructor's arguments, and whether each is required."""
    return {key: x.default is x.empty for key, x in signature(_makers()[name]).parameters.items()}


def _fault(path: str, message: str) -> ValueError:
    return ValueError(f"{path:.200}: {message}" if path else message)
