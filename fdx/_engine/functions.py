"""Calling a user's function on whole arrays, with errors that say what it should have done."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from fdx._arguments import Array


def evaluate(name: str, function: Callable[..., ArrayLike], *, check: bool = True, **arguments: Array) -> Array:
    """A user's function sees flat arrays of its own, all of one length, and must give a finite number for each."""
    shape = np.broadcast(*arguments.values()).shape
    flat = [np.full(shape, array).ravel() for array in arguments.values()]
    try:
        values = np.asarray(function(*flat), dtype=np.float64)
    except (TypeError, ValueError) as error:
        wanted = " and ".join(f"an array of {argument}s" for argument in arguments)
        kind = TypeError if isinstance(error, TypeError) else ValueError
        text = f"{name} must take {wanted} and return numbers, but it raised: {error}"
        if type(error) is not kind:  # callers may catch its own class, which may take other arguments
            with suppress(AttributeError):
                error.add_note(text)  # type: ignore[attr-defined, unused-ignore]
            raise
        raise kind(text) from error
    if values.shape not in ((), flat[0].shape):
        raise ValueError(f"{name} must return one value for each of {flat[0].size}, got shape {values.shape}")
    values = values if values.shape else np.full(flat[0].shape, values)
    good = (values >= 0) & (values < np.inf) if name == "vol" else np.isfinite(values)
    if check and not good.all():
        at = int(good.argmin())
        where = " and ".join(f"{key} {np.broadcast_to(x, shape).flat[at]:g}" for key, x in arguments.items())
        raise ValueError(f"{name} must be finite{' and not negative' * (name == 'vol')}, got {values[at]} at {where}")
    return values.reshape(shape)


def check_pointwise(name: str, function: Callable[..., ArrayLike], **arguments: Array) -> None:
    """A value must not depend on the other entries of the array, which are a grid's nodes and no path."""
    count = len(next(iter(arguments.values())))
    some = np.arange(max(count - 2, 1), 0, -3)
    with np.errstate(all="ignore"):
        among_all = evaluate(name, function, check=False, **arguments)
        among_some = evaluate(name, function, check=False, **{key: x[some] for key, x in arguments.items()})
        differences = np.nan_to_num(abs(among_some - among_all[some]), posinf=0)
        size = np.nan_to_num(abs(among_all), posinf=0).max()
    if differences.max() > 1e-5 * size:
        at = int(differences.argmax())
        where = " and ".join(f"{key} {x[some[at]]:g}" for key, x in arguments.items())
        raise ValueError(
            f"{name} must give each entry of its array a value of its own, whatever the others are, but at {where} it "
            f"gave {among_all[some[at]]:g} and then {among_some[at]:g}. The array is a grid's nodes, and not a path"
        )
