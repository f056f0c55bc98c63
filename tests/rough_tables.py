"""Seeded tables of local volatility with spikes, noise and bursts, and a slow solver that resolves every cell."""

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.linalg import solve_banded

import fdx

RATE, YIELD = 0.04, 0.02
SPOTS = np.array([80, 88, 95, 100, 103, 109, 117, 130.0])  # at which to price
TIMES = np.linspace(0.02, 2, 100)


def from_noisy_quotes(noise, seed):
    """Dupire's formula on splines through 12 x 40 implied volatilities, held between 3% and 200%."""
    expiries = np.array([0.02, 0.04, 0.08, 0.17, 0.25, 0.33, 0.5, 0.75, 1, 1.25, 1.5, 2])
    strikes, level = np.linspace(-0.8, 0.5, 40), 0.04 * expiries[:, None]
    skewed = 0.9 / level**0.4 * strikes
    vols = np.sqrt(0.02 * (1 - 0.6 * skewed + np.hypot(skewed - 0.6, 0.8)))
    vols += np.random.default_rng(seed).normal(0, noise, vols.shape)
    smiles, y = CubicSpline(strikes, vols**2 * expiries[:, None], axis=1), np.log(np.linspace(0.5, 1.6, 200))
    total, slope, bend = (PchipInterpolator(expiries, smiles(y, order)) for order in range(3))
    w, w_y = total(TIMES), slope(TIMES)
    density = 1 - y / w * w_y + (y * y / w**2 - 1 / w - 0.25) * w_y**2 / 4 + bend(TIMES) / 2
    variances = np.maximum(total(TIMES, 1), 1e-4) / np.maximum(density, 1e-3)
    return fdx.LocalVol.from_table(100 * np.exp(y), TIMES, np.sqrt(np.clip(variances, 0.03**2, 4)))


def with_spikes(share, seed):
    rng, spots = np.random.default_rng(seed), np.linspace(40, 220, 200)
    factors = np.where(rng.random((100, 200)) < share, rng.uniform(1.5, 4, (100, 200)), 1)
    return fdx.LocalVol.from_table(spots, TIMES, 0.2 * (spots / 100) ** -0.6 * factors)


def with_noise(rng, rows, columns, uneven, steady, burst):
    """`steady` noise is the same at all times. A burst lasts a day and a half, at all spots or below 100."""
    spots = 100 * np.exp(np.linspace(-1, 0.8, columns))
    times = np.sort(rng.uniform(0, 2, rows)) if uneven else np.linspace(0.01, 2, rows)
    vols = rng.uniform(0.1, 0.4) * (spots / 100) ** -rng.uniform(0, 1)
    vols = vols * (1 + rng.uniform(-0.3, 0.8) * np.exp(-3 * times))[:, None]
    vols *= np.exp(rng.normal(0, rng.choice([0, 0.02, 0.1, 0.25]), columns if steady else vols.shape))
    if burst:
        peak = rng.uniform(0.05, 0.4)
        times, before = np.union1d(times, peak + np.array([-0.002, 0, 0.002])), times
        vols = np.array([np.interp(times, before, column) for column in vols.T]).T
        vols[np.searchsorted(times, peak)] *= 1 + 4 * (spots < rng.choice([100, np.inf]))
    return fdx.LocalVol.from_table(spots, times, vols)


def with_weekends(seed):
    """Like an index's surface with daily expiries for five weeks: quiet at weekends, and high in the first wings."""
    rng, y = np.random.default_rng(seed), 0.1 * np.sinh(np.linspace(-3, 2.5, 120))
    days = np.array([day for day in range(7, 36) if day % 7 != 1 and day % 7 != 2] + [49, 63, 91, 119, 182, 365])
    levels = rng.uniform(0.15, 0.2, len(days)) * np.where(np.diff(days, prepend=0) == 3, 0.55, 1)
    skews = rng.uniform(5, 6) / (days[:, None] / 365) ** 0.45 * y
    spots, vols = 100 * np.exp(y), levels[:, None] * np.minimum(np.hypot(skews - 0.3, 0.7) - 0.7 * skews + 0.25, 8)
    vols[0] = np.minimum(0.16 + 100 * y * y, 2.5)
    times = np.column_stack([np.append(0, days[:-1]) + 0.4, days]).ravel() / 365
    return fdx.LocalVol.from_table(spots, times, np.repeat(vols, 2, axis=0))


def draw(seed):
    """A table, and an expiry. Five kinds take turns."""
    rng, kind = np.random.default_rng(seed), seed % 5
    if kind == 0:
        table = from_noisy_quotes(rng.uniform(5e-4, 6e-3), seed)
    elif kind == 1:
        table = with_spikes(rng.uniform(0.003, 0.1), seed)
    else:
        ranges = (8, 150, 20, 300), (20, 100, 30, 200), (3, 25, 8, 60)
        sizes = [(rng.integers(*ends[:2]), rng.integers(*ends[2:])) for ends in ranges]
        table = with_noise(rng, *sizes[kind - 2], uneven=seed % 2, steady=seed % 3 == 0, burst=kind == 3)
    return table, rng.uniform(0.2, 2)


def divided(points, parts):
    return np.interp(np.arange((len(points) - 1) * parts + 1) / parts, np.arange(len(points)), points)


def march(table, strike, expiry, spots, parts):
    """BDF2, with each cell of a grid that holds the table's own points divided into `parts` each way."""
    columns, rows, vols = map(np.array, (table.function.spots, table.function.times, table.function.vols))
    nodes = np.unique(np.round([*columns, *strike * np.exp(0.15 * np.sinh(np.linspace(-3.7, 3.7, 121)))], 3))
    nodes, centres = divided(nodes, parts), divided(nodes, 4 * parts)[1::2]
    z = np.linspace(0, 1, 61)
    times = divided(np.unique(np.round([*rows[rows < expiry], *expiry * z * z * (3 - 2 * z)], 12)), 2 * parts)[::-1]
    vols = np.array([np.interp(centres, columns, row) for row in vols])
    down, up, inner = np.diff(nodes)[:-1], np.diff(nodes)[1:], nodes[1:-1]
    values = earlier = np.maximum(strike - nodes, 0)
    matrix, last_step = np.zeros((3, len(nodes))), np.inf
    for time, step in zip(times[1:], -np.diff(times), strict=True):
        row = np.interp(time, rows, np.arange(len(rows)))
        slowness = (vols[int(row)] * (1 - row % 1) + vols[min(int(row) + 1, len(rows) - 1)] * (row % 1)) ** -2.0
        variance = (down + up) / (down * slowness[1:-1:2] + up * slowness[2::2]) * inner**2
        ratio = step / last_step
        implicit, drift = step * (1 + ratio) / (1 + 2 * ratio), (RATE - YIELD) * inner
        matrix[2, :-2] = -implicit * (variance - drift * up) / (down * (down + up))
        matrix[0, 2:] = -implicit * (variance + drift * down) / (up * (down + up))
        matrix[1], matrix[1, 1:-1] = 1, 1 + implicit * RATE - matrix[2, :-2] - matrix[0, 2:]
        known = values + ratio**2 / (1 + 2 * ratio) * (values - earlier)
        known[0] = strike * np.exp(-RATE * (expiry - time)) - nodes[0] * np.exp(-YIELD * (expiry - time))
        values, earlier, last_step = solve_banded((1, 1), matrix, known, check_finite=False), values, step
    return CubicSpline(nodes, values)(spots)


def plain_put(table, expiry, spots, strike=100.0):
    """The prices of a European put."""
    return (4 * march(table, strike, expiry, spots, 8) - march(table, strike, expiry, spots, 4)) / 3
