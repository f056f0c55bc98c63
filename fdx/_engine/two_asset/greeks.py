"""Greeks from a solver's readings, and from bumped solves where those are not enough."""

import numpy as np

from fdx._arguments import Array
from fdx._engine.two_asset.tables import (
    AMOUNT,
    AMOUNT2,
    CORRELATION,
    D1,
    D22,
    EXERCISED,
    EXPIRY,
    RATE,
    VALUE,
    VOL,
    VOL2,
    WIDTH,
    YIELD,
    YIELD2,
    Solver,
)

SPOT_BUMP = 0.06  # of the width of the payoff's kink
TERMS = {"vega": VOL, "vega2": VOL2, "rho": RATE, "correlation_sensitivity": CORRELATION}


def complete_derivatives(solver: Solver, options: Array, readings: Array) -> None:
    """When the assets move nearly as one, or one hardly moves, a grid holds too few pairs of spots. So bump them."""
    rows = np.flatnonzero(np.isnan(readings[:, D1]) & np.isfinite(readings[:, VALUE]))
    if not len(rows):
        return
    step = np.clip(SPOT_BUMP * readings[rows, WIDTH], 1e-4, 0.03)

    def differences(first: int, second: int) -> tuple[Array, Array]:
        values = []
        for sign in (1, -1):
            bumped = options[rows]
            bumped[:, AMOUNT] *= np.exp(sign * first * step)
            bumped[:, AMOUNT2] *= np.exp(sign * second * step)
            values.append(solver.again(rows, bumped, readings))
        up, down = values
        return (up - down) / (2 * step), (up + down - 2 * readings[rows, VALUE]) / step**2

    (d1, d11), (d2, d22), (_, both) = differences(1, 0), differences(0, 1), differences(1, 1)
    readings[rows, D1 : D22 + 1] = np.transpose([d1, d2, d11, (both - d11 - d22) / 2, d22])


def spot_greeks(options: Array, readings: Array, spots: tuple[Array, Array], european: bool) -> dict[str, Array]:
    """Theta follows from the pricing equation. Without early exercise so do the other sensitivities."""
    value, d1, d2, d11, d12, d22 = readings.T[: D22 + 1]
    vol, vol2, rho, rate, expiry = (options[:, k] for k in (VOL, VOL2, CORRELATION, RATE, EXPIRY))
    bend, bend2 = d11 - d1, d22 - d2
    drift = (rate - options[:, YIELD]) * d1 + (rate - options[:, YIELD2]) * d2
    by_vol, by_vol2 = vol * bend + rho * vol2 * d12, vol2 * bend2 + rho * vol * d12
    greeks = {
        "delta": d1 / spots[0],
        "delta2": d2 / spots[1],
        "gamma": bend / spots[0] ** 2,
        "gamma2": bend2 / spots[1] ** 2,
        "cross_gamma": d12 / (spots[0] * spots[1]),
        "theta": np.where(readings[:, EXERCISED], 0, rate * value - drift - (vol * by_vol + vol2 * by_vol2) / 2),
    }
    if european:
        greeks["vega"], greeks["vega2"] = expiry * by_vol, expiry * by_vol2
        greeks["rho"] = expiry * (d1 + d2 - value)
        greeks["correlation_sensitivity"] = expiry * vol * vol2 * d12
    return greeks


def sensitivity(name: str, solver: Solver, options: Array, readings: Array) -> Array:
    """A difference of second order, which is one-sided at the end of a term's range."""
    column = TERMS[name]
    rows = np.flatnonzero(np.isfinite(readings[:, VALUE]))
    term, expiry = options[rows, column], np.maximum(options[rows, EXPIRY], 1e-12)
    vol, width = np.maximum(options[rows, VOL : VOL2 + 1].max(axis=1), 0.01), readings[rows, WIDTH]
    if column == RATE:
        step, low, high = np.clip(width / 100, 1e-5, 2e-3) / np.maximum(expiry, 0.1), -np.inf, np.inf
    elif column == CORRELATION:
        step, low, high = np.clip((width / vol) ** 2 / expiry / 10, 1e-5, 0.01), -1, 1
    else:
        step, low, high = np.clip(width / np.sqrt(expiry) / 30, 1e-4, vol / 100), 0, np.inf
    near = np.where(term + step > high, -step, step)
    far = np.where((term - step < low) | (near < 0), 2 * near, -near)
    slopes = []
    for change in (near, far):
        bumped = options[rows]
        bumped[:, column] += change
        slopes.append((solver.again(rows, bumped, readings) - readings[rows, VALUE]) / change)
    result = np.full(len(options), np.nan)
    result[rows] = (slopes[0] * far - slopes[1] * near) / (far - near)
    return result
