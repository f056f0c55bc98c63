"""From a `Method` or a `Lattice` to the kernels' settings, and the combinations that have no meaning."""

from collections.abc import Iterator
from math import sqrt
from typing import Any

import numpy as np

from fdx._arguments import Array, Column
from fdx._curves import LocalVol
from fdx._method import BOUNDARIES, PLACEMENTS, SCHEMES, SMOOTHINGS, SOLVERS, TREES, Lattice, Method
from fdx._problem import SAME_DATE, Beyond, Problem
from fdx._terms import Rule, Terms


def settings_for(method: Any, problem: Problem, market: Any, greeks: tuple[str, ...]) -> dict[str, Any]:
    """Empty for fdx's own method."""
    if not isinstance(method, Method | Lattice):
        raise TypeError(f"method must be a Method or a Lattice, got {method!r:.80}")
    if method == Method():
        return {}
    if method.smoothing == "black-scholes":
        for present, what in (
            (problem.payoff is not None, "a Custom payoff"),
            (problem.beyond == Beyond.REFLECT, "a Lookback"),
            (isinstance(market.vol, LocalVol), "local volatility"),
        ):
            if present:
                raise ValueError(f"smoothing='black-scholes' has no meaning here: the formula does not cover {what}")
    smoothing = SMOOTHINGS.index(method.smoothing or "high-order")
    own = _tree(method, problem, market, greeks) if isinstance(method, Lattice) else _grid(method, problem)
    return {"textbook": True, "smoothing": smoothing, "steps": method.steps or 0, **own}


def method_rules(method: Method | Lattice, contract: Any, market: Any) -> Iterator[Rule]:
    """What a method asks of each row."""
    problem = contract._problem(market.spot)
    if method.smoothing == "black-scholes":
        yield from _formula_rules(problem, market)
    if isinstance(method, Lattice):
        return
    ends = method.nodes if isinstance(method.nodes, tuple) else method.domain
    if ends:
        inside = (ends[0] <= market.spot) & (market.spot <= ends[-1])
        yield "spot", market.spot, inside, f"on the grid, which runs from {ends[0]:g} to {ends[-1]:g}"
    if isinstance(method.nodes, tuple) and not problem.monitoring:
        yield from _node_rules(problem, np.array(method.nodes))


def _formula_rules(problem: Problem, market: Any) -> Iterator[Rule]:
    """The formula covers a last step that ends in the payoff."""
    for time, amount in market.dividends:
        apart = (amount == 0) | (abs(time - problem.expiry) > SAME_DATE * problem.expiry)
        yield "dividends (time)", time, apart, "other than expiry with smoothing='black-scholes'"
    if problem.beyond == Beyond.ABSORB and problem.monitoring:
        plain = (problem.exercise_from >= problem.expiry) | ((problem.rebate == 0) & (problem.rebate_at is None))
        rebate = np.nan if problem.rebate_at else problem.rebate
        yield "rebate", rebate, plain, "0 on a discretely monitored American with smoothing='black-scholes'"


def _node_rules(problem: Problem, nodes: Array) -> Iterator[Rule]:
    """A continuous barrier between two nodes would act at the next one out."""
    if problem.beyond == Beyond.REFLECT:
        level: Column = np.where(problem.lower > 0, problem.lower, problem.upper)
        end = np.where(problem.lower > 0, nodes[0], nodes[-1])
        yield "extreme", level, abs(level - end) <= 1e-12 * level, "the last of the nodes on its side"
    elif problem.beyond in (Beyond.ABSORB, Beyond.ACTIVATE):
        for name in ("lower", "upper"):
            level = getattr(problem, name)
            nearest = nodes[np.searchsorted((nodes[1:] + nodes[:-1]) / 2, level)]
            met = (abs(level - nearest) <= 1e-12 * level) | (level == 0)
            yield name, level, met, "one of the nodes, if it is monitored continuously"


def _tree(lattice: Lattice, problem: Problem, market: Any, greeks: tuple[str, ...]) -> dict[str, Any]:
    if any(isinstance(term, Terms) for term in (market.vol, market.rate, market.div_yield)):
        raise ValueError("a Lattice has one volatility and one rate: for curves or local volatility use a Method")
    if market.dividends and market.dividend_model == "escrowed":
        raise ValueError("a Lattice has one volatility for the whole spot: for escrowed dividends use a Method")
    moving = [greek for greek in greeks if greek == "vega" or lattice.tree == "jarrow-rudd"]  # these move the nodes
    if moving and problem.beyond != Beyond.REFLECT:
        jumps = problem.payoff is not None or np.any(abs(problem.constant + problem.slope * problem.strike) > 0)
        if problem.beyond != Beyond.NOTHING or (jumps and lattice.smoothing == "none"):
            raise ValueError(
                f"greeks: {moving[0]} has no meaning here: a tree's price jumps whenever a node crosses a level or a "
                "jump that is not smoothed, and its slope in between says nothing. Use a Method"
            )
    return {"tree": 1 + TREES.index(lattice.tree), "stretch": lattice.stretch or sqrt(1.5)}


def _grid(method: Method, problem: Problem) -> dict[str, Any]:
    scheme = method.scheme or ("tr-bdf2" if method.rannacher is None else "crank-nicolson")
    if scheme not in SCHEMES:
        raise ValueError(f"scheme={scheme!r} has no meaning here: it is for two assets")
    if method.reflection and problem.beyond != Beyond.REFLECT:
        raise ValueError("reflection has no meaning here: only a Lookback has a reflecting boundary")
    several_regions = problem.payoff is not None or problem.beyond == Beyond.DISCOUNT
    several_regions |= problem.beyond == Beyond.ABSORB and bool(problem.monitoring)
    if several_regions and method.exercise_solver == "brennan-schwartz":
        raise ValueError(
            "exercise_solver='brennan-schwartz' has no meaning here: it needs one exercise region, and a Custom, a "
            "ProportionalStep or a discrete knock-out may have several. Use 'policy-iteration' or 'psor'"
        )
    if method.domain and not (method.nodes or method.steps):
        raise ValueError(
            "domain has no meaning here: refinement cannot see the error of cutting the grid short, so it could not "
            "promise tol. Give nodes or steps too, or leave the domain to fdx"
        )
    listed = method.nodes if isinstance(method.nodes, tuple) else ()
    lowest, highest = method.domain or (0, 0)
    if problem.beyond == Beyond.REFLECT and (listed or method.domain or (1,))[0] == 0:
        raise ValueError("a Lookback's grid is in extreme / spot, and so cannot reach a spot of 0")
    return {
        "scheme": SCHEMES.index(scheme),
        "nodes": len(listed) or method.nodes or 0,
        "listed": listed,
        "in_spot": method.coordinate == "spot",
        "exact_forward": method.exact_forward,
        "boundary": BOUNDARIES.index(method.boundary or "dirichlet"),
        "solver": SOLVERS.index(method.exercise_solver or SOLVERS[2 if several_regions else 1]),
        "rannacher": 2 if method.rannacher is None else method.rannacher,
        "placement": (None, *PLACEMENTS).index(method.placement),
        "cheuk_vorst": method.reflection == "cheuk-vorst",
        "max_iterations": method.max_iterations or 0,
        "allow_unstable": method.allow_unstable,
        "concentration": method.concentration or 0,
        "lowest": lowest,
        "highest": highest,
        "relaxation": method.relaxation or 0,
        "psor_tol": method.psor_tol or 0,
    }
