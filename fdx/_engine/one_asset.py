"""Hands a chunk of one-asset rows to the kernels."""

from typing import Any

import numpy as np

from fdx._arguments import Array, Column
from fdx._curves import Curve, LocalVol, RateCurve, VolCurve
from fdx._engine.chunks import Poll
from fdx._engine.host import Host, evaluate
from fdx._engine.job import Job
from fdx._engine.reach import survey_functions
from fdx._engine.settings import settings_for
from fdx._kernels.binding import Bound, Settings
from fdx._market import DIVIDEND_MODELS
from fdx._problem import Beyond

OUTPUTS = ("price", "error", "delta", "gamma", "theta", "status", "nodes", "steps", "iterations")
OWN_METHOD = Settings()


class OneAssetPricer:
    grain = 256

    def __init__(self, method: Any, greeks: tuple[str, ...], contract: Any, market: Any) -> None:
        self.outputs = OUTPUTS + greeks
        self.settings = {} if method is None else settings_for(method, contract._problem(market.spot), market, greeks)
        if self.settings or not isinstance(getattr(contract, "monitoring", ""), str):
            self.grain = 16

    def __call__(self, job: Job, poll: Poll, host: Host | None = None) -> Array:
        table = np.empty((len(self.outputs), *(job._shape or (1,))))
        self.bind(job, host or Host(poll)).price(table, "vega" in self.outputs, "rho" in self.outputs)
        return table

    def bind(self, job: Job, host: Host | None, reach: tuple[float, float] = (0.0, 0.0)) -> Bound:
        """Without a host the book needs no Python to be priced, and so can have no function in it.
        `reach` is the least that the grid must cover, down and up in log spot."""
        market, tol = job.market, job.tolerance()
        problem = job.contract._problem(market.spot)
        vol, rate, div_yield, curves = market.vol, market.rate, market.div_yield, None
        local = isinstance(vol, LocalVol)
        if local or isinstance(vol, Curve) or isinstance(rate, Curve) or isinstance(div_yield, Curve):
            curves = _merged(vol, rate, div_yield)
            vol, rate, div_yield = (0.0 if isinstance(x, Curve | LocalVol) else x for x in (vol, rate, div_yield))
        sampled: tuple[Column, ...] = (*reach, 0.0)
        if local or problem.payoff or problem.rebate_at:
            if host is None:
                raise ValueError("a payoff, rebate or volatility that is a Python function cannot be used here")
            if problem.rebate_at and problem.beyond == Beyond.ACTIVATE:
                expiry = np.where(np.isnan(tol), 0.0, problem.expiry)
                problem.rebate, problem.rebate_at = evaluate("rebate", problem.rebate_at, time=expiry), None
            host.serve(problem, market, self.settings)
            if local or problem.payoff:
                typical, down, up, now = survey_functions(problem, market, tol, job._shape)
                vol, sampled = typical if local else vol, (np.maximum(down, reach[0]), np.maximum(up, reach[1]), now)
        terms = (
            *(market.spot, vol, rate, div_yield, tol),
            *(problem.expiry, problem.side, problem.strike, problem.constant, problem.slope, problem.exercise_from),
            *(problem.lower, problem.upper, problem.rebate, problem.penalty),
            *(problem.extra_constant, problem.extra_slope, *sampled),
        )
        rows, model = job._shape[0] if job._shape else 1, DIVIDEND_MODELS.index(market.dividend_model)
        settings = Settings(**self.settings) if self.settings else OWN_METHOD
        return Bound(rows, terms, problem, market.dividends, model, curves, local, settings, host)


def _merged(vol: Any, rate: Any, div_yield: Any) -> tuple[Any, ...] | None:
    """The curves on their common knots, as the `Curves` struct lists them."""
    knots = np.unique([time for term in (vol, rate, div_yield) for time in getattr(term, "_knots", ()) if time > 0])
    if not knots.size:
        return None

    def on_knots(curve: Curve, values: Array) -> Array:
        return values[np.minimum(np.searchsorted(curve.times, knots), len(values) - 1)]

    rates = (on_knots(x, x._forwards()) if isinstance(x, RateCurve) else 0 * knots for x in (rate, div_yield))
    if isinstance(vol, VolCurve):
        return knots, *rates, on_knots(vol, vol._forwards()), on_knots(vol, vol._variance_slopes())
    return knots, *rates, (), ()
