"""Pickles that name a class as `fdx` exports it, the only name that is promised to last.

Setting each class's `__module__` would do that too, but `inspect` could then not find its source.
"""

import copyreg
import sys
from collections.abc import Iterable
from typing import Any


def _restore(name: str, arguments: tuple[Any, ...] | None) -> Any:
    """Stored pickles know this function as `fdx._restore`. Without arguments, the state fills the object."""
    cls = getattr(sys.modules["fdx"], name)
    return cls.__new__(cls) if arguments is None else cls(*arguments)


def _reduce(instance: Any) -> Any:
    cls = type(instance)
    make, arguments, *rest = instance.__reduce_ex__(2)
    if make is cls:
        return (_restore, (cls.__name__, arguments), *rest)
    if make.__name__ == "__newobj__" and arguments == (cls,):
        return (_restore, (cls.__name__, None), *rest)
    return (make, arguments, *rest)


def pickle_by_public_name(members: Iterable[Any]) -> None:
    for member in (*members, _restore):
        if isinstance(member, type):
            copyreg.pickle(member, _reduce)
        else:
            member.__module__ = "fdx"
