"""`calibrate`, the way in. SciPy is imported only once it is called."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

import numpy as np
from numpy.typing import ArrayLike

from fdx._arguments import Array
from fdx._calibration.result import Calibration
from fdx._contracts.vanilla import Vanilla
from fdx._engine.price import price as price_options
from fdx._market import Market
from fdx._status import AccuracyWarning, Status
from fdx._today import in_years

DOUBTFUL = 0.25  # the share of sound quotes that a fit may miss without a warning


def calibrate(
    options: Vanilla,
    market: Market,
    *,
    vol: ArrayLike | None = None,
    price: ArrayLike | None = None,
    bid: ArrayLike | None = None,
    ask: ArrayLike | None = None,
    forwards: bool = False,
    progress: bool = False,
) -> Calibration:
    """Fit a local volatility to quotes on calls and puts. It needs SciPy: install fdx's `calibrate` extra.

    options: a `Vanilla` of arrays, European or American, with any strikes and expiries in any order.
    market: one spot, with its rates, yields, dividends and hazard. Its own `vol` is ignored.
    vol, price, or bid and ask: the quotes, which broadcast with `options`. A `vol` is the constant one at which
        `fdx.price` gives the quote, 0.2 for 20%. The others are in the units of the spot. NaN is a missing quote.
    forwards: also fit curves of rates and yields, to the calls and puts that share a strike and an expiry.
    progress: show a tqdm bar.

    Returns a `Calibration`: the fitted `market`, and each quote's model `price`, `miss`, `status` and `reason`.
    A bad quote gets a status and is left out. Fewer than three good ones raise `ValueError`, and an `AccuracyWarning`
    says if more than a quarter are missed.

    >>> options = fdx.Vanilla("put", [80, 90, 100, 110], [[0.5], [1.0]])
    >>> vols = [[0.27, 0.235, 0.205, 0.185], [0.26, 0.23, 0.21, 0.195]]
    >>> fit = fdx.calibrate(options, fdx.Market(100, rate=0.03), vol=vols)
    >>> bool(abs(fit.vol_miss).max() < 1e-4), round(float(fit.price[1, 2]), 1)
    (True, 6.8)
    """
    if not isinstance(options, Vanilla):
        raise TypeError(f"options must be a Vanilla, got {options!r:.80}")
    if not isinstance(market, Market):
        raise TypeError(f"market must be a Market, got {market!r:.80}")
    given = {"vol": vol, "price": price, "bid": bid, "ask": ask}
    quotes = {name: value for name, value in given.items() if value is not None}
    if list(quotes) not in (["vol"], ["price"], ["bid", "ask"]):
        raise TypeError(f"the quotes must be vol, or price, or both bid and ask, got {' and '.join(quotes) or 'none'}")
    if not isinstance(forwards, bool | np.bool_):
        raise TypeError(f"forwards must be True or False, got {forwards!r:.80}")
    if not find_spec("scipy"):
        raise ImportError("calibrate needs SciPy: install fdx's `calibrate` extra")
    from fdx._calibration.blas import one_thread
    from fdx._calibration.chain import Chain
    from fdx._calibration.rounds import Rounds
    from fdx._calibration.verdicts import judge

    market = _single(market._replace(vol=None))
    options, today = in_years(options, market, errors="flag")
    _check(today, np.asarray(options.expiry))
    chain = Chain(options, today, quotes)
    with one_thread(), _steps(progress) as advance:
        fit = judge(chain, Rounds(chain, today, bool(forwards), advance))
    fitted = ("vol", "rate", "div_yield") if forwards else ("vol",)
    fit.market = market._replace(**{name: getattr(fit.market, name) for name in fitted})

    missed = chain.status[chain.rows[chain.sound]] != Status.OK
    if missed.mean() > DOUBTFUL:
        hint = (
            "" if forwards else " If calls and puts disagree, check the spot and the dividends, or pass forwards=True."
        )
        text = f"the fit misses {missed.sum():,} of {len(missed):,} quotes; `status` and `reason` say which.{hint}"
        warnings.warn(text, AccuracyWarning, stacklevel=2)
    return fit


def _single(market: Market) -> Market:
    """A column that repeats one value, as a table's spot does, counts as that value."""

    def value(array: Array) -> float:
        if array.dtype.kind != "f" or len(np.unique(array)) != 1:
            raise ValueError(
                f"market must have one spot, rate, yield and list of dividends, but holds {np.unique(array)[:4]}. "
                "Rates that depend on the expiry make a RateCurve"
            )
        return float(array.flat[0])

    return market._map(value)


def _check(market: Market, expiries: Array) -> None:
    """`price` refuses a bad market, in its own words."""
    if market.jumps is not None:
        raise ValueError("market must have no jumps: calibrate explains the smile by a local volatility")
    last = float(expiries[(expiries > 0) & (expiries <= 100)].max(initial=0))
    price_options(Vanilla("call", 0.0, last), market._replace(vol=0.0))


@contextmanager
def _steps(shown: bool) -> Iterator[Callable[[], object]]:
    """Yields a function to call after each step. How many there will be is not known."""
    if not shown:
        yield lambda: None
        return
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError("progress=True needs tqdm: install fdx's `progress` extra") from error
    with tqdm(desc="calibrating", unit=" steps") as bar:
        yield bar.update
