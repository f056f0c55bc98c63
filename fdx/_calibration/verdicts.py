"""How well the fitted market meets each quote."""

import numpy as np

from fdx._arguments import Array
from fdx._calibration.black import deviations, vega
from fdx._calibration.carry import Carry, Options
from fdx._calibration.chain import Chain
from fdx._calibration.parity import PREMIUM_DOUBT
from fdx._calibration.result import Calibration
from fdx._calibration.rounds import Rounds
from fdx._status import Status

MET_VOL, MET_PRICE = 5e-4, 1e-5  # an exact quote is met within either: in volatility, or as a fraction of the spot


def judge(chain: Chain, fit: Rounds) -> Calibration:
    """A quote that the market meets is `ok`, whether or not it was fitted."""
    market, options = fit.market, Options.on(fit.market, chain.side, chain.strike, chain.expiry)
    carry = Carry.at(market, chain.expiry)
    forward, root = carry.forward / carry.growth, np.sqrt(chain.expiry)
    moneyness = (options.strike - carry.paid) / forward

    def vols(prices: Array) -> Array:
        """Black's, on the forward, of a European's price."""
        found = deviations(moneyness, np.nan_to_num(options.time_values(prices - fit.premium)) / forward) / root
        return np.where(np.isnan(prices), np.nan, found)

    nearest, vol = np.clip(fit.prices, chain.bid, chain.ask), vols(fit.prices)
    allowed = chain.grain
    if chain.exact:
        slope = options.unit * forward * vega(moneyness, vol * root) * root
        allowed = np.maximum(MET_VOL * slope, max(MET_PRICE * market.spot, 2 * chain.grain))
    missed = abs(fit.prices - nearest) > allowed

    least = np.maximum(options.prices(0 * root) + np.minimum(fit.premium, 0), chain.exercise_value)
    most = options.prices(np.minimum(options.strike, 1)) + np.maximum(fit.premium, 0)
    inside, points = options.intrinsic > 0, chain.expiry + 1j * chain.strike
    twin_is_met = inside & np.isin(points, points[chain.sound & ~inside & ~missed])
    twin_is_met &= abs(fit.prices - nearest) > PREMIUM_DOUBT * fit.premium
    for found, status, reason in (
        (chain.ask < least, Status.BELOW_RANGE, "is below what the option is worth without volatility"),
        (chain.bid > most, Status.ABOVE_RANGE, "is above what any volatility gives"),
        (twin_is_met, Status.ARBITRAGE, "disagrees with the option out of the money at its strike"),
        (fit.status == Status.ARBITRAGE, Status.ARBITRAGE, "makes an arbitrage with others near in strike or expiry"),
        (fit.status == Status.STALE, Status.STALE, "is far off the smile that the others make"),
        (True, Status.TOL_NOT_MET, "could not be met together with those around it"),
    ):
        chain.flag(chain.rows[missed & found], status, f"the quote {reason}")

    mute = chain.exact & (options.time_values(chain.mid - fit.premium) * options.unit < 10 * chain.grain)

    def spread_out(values: Array) -> Array:
        everywhere = np.full(len(chain.status), np.nan)
        everywhere[chain.rows] = values
        return everywhere.reshape(chain.shape)

    smiles = {"expiry": chain.expiry, "strike": chain.strike, "in_the_money": inside, "vol": vol}
    smiles |= {"bid": vols(chain.bid), "ask": vols(chain.ask), "status": chain.status[chain.rows]}
    return Calibration(
        {
            "market": market,
            "price": spread_out(fit.prices),
            "miss": spread_out(fit.prices - nearest),
            "vol_miss": spread_out(np.where(mute, np.nan, vol - vols(nearest))),
            "status": chain.status.reshape(chain.shape),
            "reason": chain.reason.reshape(chain.shape),
            "_smiles": smiles,
        }
    )
