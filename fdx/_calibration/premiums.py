"""What each option is worth above the European that the forward equation prices.

That is the right to exercise early. It is negative for a European put if cash dividends can take the whole spot,
which then stops at zero.
"""

from collections.abc import Callable

import numpy as np

from fdx._arguments import Array
from fdx._calibration.chain import Chain
from fdx._calibration.parity import Pairs
from fdx._contracts.vanilla import Vanilla
from fdx._curves import RateCurve
from fdx._engine.implied_vol import implied_vol
from fdx._engine.price import price
from fdx._market import Market

BUMP = 2e-3  # of a rate, for a slope. Less would magnify the pricer's error.
FINEST = 1e-5  # of the spot: the tolerance for prices on the surface, as by default. A third of it costs 4 times more.
CHUNK = 1024  # rows priced between two reports of progress


def at_constant_vols(chain: Chain, market: Market) -> tuple[Array, Array]:
    """A first estimate of the premiums, each at its quote's own implied volatility, and how much of a European's vega
    each option has. That is zero where the quote has no implied volatility, or exercise alone is worth its bid."""
    vols = implied_vol(chain.options, market, chain.mid, errors="flag").vol
    flat = market._replace(vol=np.nan_to_num(vols, nan=0.2))
    early, european = (price(options, flat, greeks="vega") for options in (chain.options, _european(chain.options)))
    share = np.clip(early.vega / np.maximum(european.vega, 1e-12 * market.spot), 0, 2)
    exercised = (chain.exercise_value > 0) & (chain.bid <= chain.exercise_value)
    return early.price - european.price, np.where(np.isnan(vols) | exercised, 0, share)


def of_pairs(chain: Chain, pairs: Pairs, market: Market) -> tuple[Array, Array]:
    """The premiums at the implied volatility of each pair's cheaper option, and their slopes as `Pairs` takes them."""
    cheaper = np.where(chain.mid[pairs.calls] < chain.mid[pairs.puts], pairs.calls, pairs.puts)
    quoted = implied_vol(chain.options._rows(chain.mid.shape, cheaper), market, chain.mid[cheaper], errors="flag").vol
    rows, vols = np.append(pairs.calls, pairs.puts), np.tile(np.nan_to_num(quoted, nan=0.01), 2)
    options = chain.options._rows(chain.mid.shape, rows)

    def premiums(rate: float, div_yield: float) -> Array:
        bumped = market._replace(
            vol=vols, rate=_raised(market.rate, rate), div_yield=_raised(market.div_yield, div_yield)
        )
        found = np.zeros(len(chain.mid))
        found[rows] = price(options, bumped).price - price(_european(options), bumped).price
        return found

    base = premiums(0, 0)
    return base, np.array([premiums(BUMP, BUMP) - base, premiums(0, -BUMP) - base]) / (BUMP * chain.expiry)


def early_prices(options: Vanilla, market: Market, tol: Array, advance: Callable[[], object]) -> Array:
    prices = np.empty_like(tol)
    for start in range(0, len(tol), CHUNK):
        rows = slice(start, start + CHUNK)
        prices[rows] = price(options._rows(tol.shape, rows), market, tol=tol[rows]).price
        advance()
    return prices


def _european(options: Vanilla) -> Vanilla:
    return Vanilla(options.kind, options.strike, options.expiry)


def _raised(rate: float | RateCurve, bump: float) -> float | RateCurve:
    return RateCurve(rate.times, np.add(rate.zero_rates, bump)) if isinstance(rate, RateCurve) else rate + bump
