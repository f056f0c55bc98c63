"""From a job on two assets to its table of outputs."""

from typing import Any

import numpy as np

from fdx._arguments import Array
from fdx._engine.chunks import Poll
from fdx._engine.two_asset.compact import Compact
from fdx._engine.two_asset.explicit import Explicit
from fdx._engine.two_asset.greeks import complete_derivatives, sensitivity, spot_greeks
from fdx._engine.two_asset.methods import checked, is_explicit
from fdx._engine.two_asset.tables import (
    AMOUNT,
    CASH,
    D1,
    D2,
    D11,
    D22,
    ERROR,
    EXPIRY,
    NODES,
    RATE,
    STEPS,
    TOL,
    VALUE,
    VOL,
    VOL2,
    YIELD,
    YIELD2,
    Solver,
    tabulate,
)
from fdx._method import Method
from fdx._status import Status


class TwoAssetPricer:
    free_greeks = ("delta", "gamma", "cross_gamma", "theta")
    other_greeks = ("vega", "rho", "correlation_sensitivity")
    grain = 4

    def __init__(self, method: Any, greeks: tuple[str, ...]) -> None:
        self.method, self.greeks = checked(method), greeks
        self.sensitivities = (*greeks, "vega2") if "vega" in greeks else greeks
        self.outputs: tuple[str, ...] = (
            *("price", "error", "delta", "delta2", "gamma", "gamma2", "cross_gamma", "theta"),
            *(*self.sensitivities, "status", "nodes", "steps"),
        )

    def __call__(self, job: Any, poll: Poll, /) -> Array:
        with np.errstate(all="ignore"):
            options = tabulate(job)
            valid = ~np.isnan(options[:, TOL])
            moving = options[:, EXPIRY] * (options[:, VOL] + options[:, VOL2]) > 0
            table = np.full((len(self.outputs), len(options)), np.nan)
            table[-3:] = [[Status.INVALID_INPUT], [0], [0]]
            for rows, method in ((valid & moving, self.method), (valid & ~moving, None)):  # the rest are exact limits
                if rows.all():
                    return self._price(job, options, method, poll)
                if rows.any():
                    table[:, rows] = self._price(
                        job._rows(job._shape, np.flatnonzero(rows)), options[rows], method, poll
                    )
            return table

    def _price(self, job: Any, options: Array, method: Method | None, poll: Poll) -> Array:
        contract = job.contract
        european = contract.exercise == "european"
        sides = contract._side * np.ones(len(options))
        by_parity = european and contract.on in ("spread", "basket") and method is None
        forwards = _turn_out_of_the_money(options, sides) if by_parity else None

        solver: Solver = (Explicit if is_explicit(method) else Compact)(options, sides, contract, method, poll)
        readings, status = solver.solve()
        overflowed = ~np.isfinite(readings[:, VALUE]) & (status != Status.UNSTABLE)
        readings[overflowed, ERROR], status[overflowed] = np.inf, Status.TOL_NOT_MET
        complete_derivatives(solver, options, readings)
        columns = {name: sensitivity(name, solver, options, readings) for name in self.sensitivities if not european}
        if method is None:
            np.maximum(readings[:, VALUE], 0, out=readings[:, VALUE])
        if forwards is not None:
            readings[:, VALUE] += forwards.sum(axis=1)
            readings[:, D1 : D2 + 1] += forwards[:, :2]
            readings[:, D11 : D22 + 1 : 2] += forwards[:, :2]
        columns |= spot_greeks(options, readings, job.market.spot, european)
        columns |= {"price": readings[:, VALUE], "error": readings[:, ERROR], "status": status}
        columns |= {"nodes": readings[:, NODES], "steps": readings[:, STEPS]}
        return np.array([columns[name] for name in self.outputs])


def _turn_out_of_the_money(options: Array, sides: Array) -> Array:
    """Swap calls and puts that are in the money, and return the three parts of the forward that each then lacks.

    A call and a put are so the same solve, and parity holds to rounding.
    """
    terms = options[:, AMOUNT : CASH + 1]
    forwards: Array = terms * np.exp(-options[:, [YIELD, YIELD2, RATE]] * options[:, EXPIRY, None])
    total = forwards.sum(axis=1)
    swap = ((total > 0) | ((total == 0) & (sides > 0)))[:, None]
    np.negative(terms, out=terms, where=swap)
    forwards *= swap
    return forwards
