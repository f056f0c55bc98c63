"""Pictures of a calibration."""

from typing import Any

import numpy as np

from fdx._arguments import Array, TimeLike
from fdx._figures import new_figure
from fdx._market import Market

MOST_SMILES = 59  # more expiries than this share panels


def plot_calibration(market: Market, smiles: dict[str, Array], wanted: TimeLike | None) -> Any:
    """`smiles` has a column for each of: expiry, strike, in_the_money, status, and the vol, bid and ask as Black's."""
    expiries = np.unique(smiles["expiry"])
    if wanted is not None:
        times = np.ravel(market.years_to(wanted))
        if not np.isfinite(times).all():
            raise ValueError(f"expiries must be finite, got {wanted!r:.80}")
        expiries = np.unique(expiries[abs(expiries - times[:, None]).argmin(axis=1)])
    groups = np.array_split(expiries, min(len(expiries), MOST_SMILES)) if len(expiries) else []
    figure, (first, *others) = new_figure(1 + len(groups))
    _surface(first, market, smiles)
    for ax, group in zip(others, groups, strict=True):
        rows = np.flatnonzero(np.isin(smiles["expiry"], group))
        rows = rows[np.argsort(smiles["strike"][rows])]
        # An option in the money has a spread that would dwarf the picture, so it shows only where it stands alone.
        inside, strikes = smiles["in_the_money"][rows] > 0, smiles["strike"][rows]
        rows = rows[~(inside & np.isin(strikes, strikes[~inside]))]
        _smile(ax, **{name: smiles[name][rows] for name in ("strike", "bid", "ask", "vol", "status")})
        ax.set_title(" to ".join(dict.fromkeys(map(_age, group[[0, -1]]))))
    if others:
        others[0].legend(frameon=False)
    return figure


def _surface(ax: Any, market: Market, smiles: dict[str, Array]) -> None:
    from matplotlib.colors import LogNorm

    spots = np.geomspace(0.95 * smiles["strike"].min(), 1.05 * smiles["strike"].max(), 300)
    times = smiles["expiry"].max() * np.linspace(0, 1, 300) ** 2
    vols = market.vol.at(spots[:, None], times)
    mesh = ax.pcolormesh(times, spots, vols, norm=LogNorm(vols.min() / 1.01, vols.max() * 1.01), shading="gouraud")
    bar = ax.figure.colorbar(mesh, ax=ax, ticks=np.geomspace(vols.min(), vols.max(), 5), format="{x:.0%}")
    bar.minorticks_off()
    ax.set(xlabel="years from today", ylabel="spot", title="local volatility")


def _smile(ax: Any, strike: Array, bid: Array, ask: Array, vol: Array, status: Array) -> None:
    bounded = bid > 0
    for rows, colour, label in ((status == 0, "grey", "quotes"), ((status != 0) & (ask >= 0), "C3", "not met")):
        if rows.any():
            ax.vlines(strike[rows], bid[rows], ask[rows], color=colour, linewidth=0.8)
            ends = np.append(bid[rows], ask[rows])
            ax.plot(np.tile(strike[rows], 2), ends, "_", color=colour, markersize=5, label=label)
    shown = (vol > 0) & (strike >= strike[bounded].min(initial=np.inf)) & (strike <= strike[bounded].max(initial=0))
    ax.plot(strike[shown], vol[shown], ".-", color="C0", linewidth=1, markersize=2, label="fit")
    if shown.any():
        seen = np.concatenate((vol[shown], bid[bounded], ask[bounded]))
        low, high = max(seen.min(), 0.5 * vol[shown].min()), min(seen.max(), 1.5 * vol[shown].max())
        ax.set_ylim(low - 0.05 * (high - low) - 1e-3, high + 0.05 * (high - low) + 1e-3)
        ax.set_xlim(0.98 * strike[shown].min(), 1.02 * strike[shown].max())
    ax.set(xlabel="strike", ylabel="implied volatility")
    ax.grid(alpha=0.25)


def _age(years: float) -> str:
    count, unit = (f"{years:.3g}", "year") if years >= 1 else (f"{365 * years:.3g}", "day")
    return f"{count} {unit}{'s' * (count != '1')}"
