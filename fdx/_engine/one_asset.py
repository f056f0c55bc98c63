"""Hands a chunk of one-asset rows to the kernels."""

from typing import Any

import numpy as np

from fdx._arguments import Array
from fdx._dynamics import Dynamics, dynamics_of, dynamics_of_two
from fdx._engine.chunks import Poll
from fdx._engine.fitting import explain_gap, fit_functions, has_functions
from fdx._engine.host import Host
from fdx._engine.job import DEFAULT_TOL, Job
from fdx._engine.planes import REFINED_FOR, plane_settings
from fdx._engine.settings import check_moving_levels, check_sources, settings_for
from fdx._kernels.binding import Bound
from fdx._models import Heston
from fdx._status import Status

FREE_GREEKS = ("delta", "gamma", "theta")
BUMPED_GREEKS = ("vega", "rho", "yield_rho", "hazard_sensitivity")
OUTPUTS = (
    "price",
    "error",
    *FREE_GREEKS,
    "status",
    "nodes",
    "steps",
    "iterations",
    *(f"{x}_error" for x in FREE_GREEKS),
)
MOST_STOPS = 150_000  # with the most dates that a contract may have, they fill the kernels' room for one row


class OneAssetPricer:
    grain = 256

    def __init__(self, method: Any, asked: tuple[str, ...], contract: Any, market: Any) -> None:
        """`asked` names the Greeks to refine for, and so all those that need marches of their own."""
        self.asked, self.outputs = asked, OUTPUTS
        for greek in asked:
            self.outputs += (greek, f"{greek}_error") if greek not in FREE_GREEKS else ()
        if market.jumps is not None or market._defaults or "hazard_sensitivity" in asked:
            check_sources(method, contract._problem(market.spot), market)
            self.grain = 16
        if isinstance(market.vol, Heston):
            self.settings, self.grain = plane_settings(method, contract._problem(market.spot), market), 1
            return
        self.settings = {} if method is None else settings_for(method, contract._problem(market.spot), market, asked)
        if self.settings or contract._slow:
            self.grain = 16

    def __call__(self, job: Job, poll: Poll, host: Host | None = None) -> Array:
        table = np.empty((len(self.outputs), *(job._shape or (1,))))
        self.fill(table, job, host or Host(poll))
        return table

    def fill(self, table: Array, job: Job, host: Host, reach: tuple[float, float] = (0.0, 0.0)) -> None:
        """`reach` is the least that the grid must cover, down and up in log spot."""
        problem = job.contract._problem(job.market.spot)
        payoff = problem.payoff
        self.bind(job, problem, host, reach).price(table, self.outputs, self.asked)
        if payoff is not None and problem.payoff is not None and problem.payoff.gaps.size:
            refused = (table[self.outputs.index("status")] == Status.INVALID_INPUT) & ~np.isnan(job.tolerance())
            for spot in np.broadcast_to(job.market.spot, refused.shape)[refused][:1]:
                explain_gap(payoff, problem.payoff, spot)

    def dynamics(self, job: Job) -> Dynamics:
        return dynamics_of(job.market)

    def bind(
        self, job: Job, problem: Any, host: Host | None, reach: tuple[float, float] = (0.0, 0.0), whole: bool = False
    ) -> Bound:
        """Without a host the book needs no Python to be priced, and so can have no function in it. `whole` keeps the
        problem in one leg."""
        dynamics, scale, settings = self.dynamics(job), job.contract._scale(job.market), self.settings
        tol, stops = DEFAULT_TOL * scale if job.tol is None else job.tol, dynamics.vol_breaks
        if dynamics.vol_function or has_functions(problem):
            if host is None:
                raise ValueError("a payoff, rebate, level or volatility that is a Python function cannot be used here")
            if dynamics.vol_function:
                host.vol_function, host.vol_breaks = dynamics.vol_function, stops
            if (good := ~np.isnan(np.broadcast_to(tol, job._shape))).any():
                stops += tuple(fit_functions(problem, job.market, good))
                check_moving_levels(problem, settings if settings.get("textbook") else {})
            else:
                problem.events, problem.payoff = [], None
        if settings.get("textbook"):  # its coefficients are constant between two dates
            stops += tuple(dynamics.knots())
        if stops and len(stops := tuple(sorted({time for time in stops if time > 0}))) > MOST_STOPS:
            raise ValueError(
                f"the curves and functions may have at most {MOST_STOPS:,} knots in all, got {len(stops):,}"
            )
        legs = [problem] if whole or settings.get("tree") or settings.get("keep_surface") else problem.legs()
        return Bound(job._shape[0] if job._shape else 1, legs, dynamics, tol, scale, stops, settings, host, reach)


class PairPricer(OneAssetPricer):
    """For a claim whose one spot is made of two assets."""

    grain = 1

    def __init__(self, method: Any, asked: tuple[str, ...], contract: Any, market: Any) -> None:
        self.asked = (*asked, *(other for greek in asked for other in REFINED_FOR.get(greek, ())))
        greeks = dict.fromkeys(("delta2", "gamma2", "cross_gamma", *(x for x in self.asked if x not in FREE_GREEKS)))
        self.outputs = (*OUTPUTS, *greeks, *(f"{greek}_error" for greek in greeks))
        self.settings = plane_settings(method, contract._problem(market.spot), market)

    def dynamics(self, job: Job) -> Dynamics:
        return dynamics_of_two(job.market, job.contract.on, job.contract.weights)
