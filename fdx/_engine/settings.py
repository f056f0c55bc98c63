"""From a `Method` or a `Lattice` to the kernels' settings, and the combinations that have no meaning."""

from collections.abc import Iterator
from math import inf, sqrt
from typing import Any

import numpy as np

from fdx._arguments import Array, Column
from fdx._curves import LocalVol
from fdx._engine.planes import has_plane
from fdx._method import ADI_SCHEMES, SCHEMES, Lattice, Method
from fdx._problem import END, SAME_DATE, Event, Problem
from fdx._terms import Rule, Terms

FOLLOW_LEVELS = ("implicit", "bdf2")  # the schemes that can meet a continuous barrier between two nodes


def settings_for(method: Any, problem: Problem, market: Any, greeks: tuple[str, ...]) -> dict[str, Any]:
    """Empty for fdx's own method."""
    if not isinstance(method, Method | Lattice):
        raise TypeError(f"method must be a Method or a Lattice, got {method!r:.80}")
    if method == Method():
        return {}
    if method.smoothing == "black-scholes":
        for present, what in (
            (problem.payoff is not None, "a Custom payoff"),
            (_resets(problem), "a Lookback"),
            (isinstance(market.vol, LocalVol), "local volatility"),
        ):
            if present:
                raise ValueError(f"smoothing='black-scholes' has no meaning here: the formula does not cover {what}")
    own = _tree(method, problem, market, greeks) if isinstance(method, Lattice) else _grid(method, problem)
    return {"textbook": True, "smoothing": method.smoothing or "high-order", "steps": method.steps or 0, **own}


def check_sources(method: Any, problem: Problem, market: Any) -> None:
    """Refuse what cannot be priced under jumps or default."""
    model = "jumps" if market.jumps is not None else "hazard"
    if _resets(problem):
        raise ValueError(
            f"{model}: a Lookback is priced in extreme / spot, on a grid that reflects at the extreme, and so needs a "
            "spot that cannot jump"
        )
    if isinstance(method, Lattice):
        raise ValueError(f"a Lattice has no branch for {model}: use a Method")
    if getattr(method, "smoothing", None) == "black-scholes":
        raise ValueError(f"smoothing='black-scholes' has no meaning here: the formula does not cover {model}")
    if market.jumps is None:
        return
    if has_plane(market):  # its own checks are stricter
        return
    if isinstance(method, Method):
        nodes = method.nodes if isinstance(method.nodes, tuple) else range(1, 1 + (method.nodes or 9))
        if method.coordinate == "spot" or len(nodes) < 9 or (method.domain or nodes)[0] == 0:
            raise ValueError("jumps are integrated in log spot: they need coordinate='log', and 9 nodes above 0")
    if market.dividends and market.dividend_model == "escrowed":
        watched = any(event.has_level for event in _continuous(problem))
        if watched or problem.payoff is not None or isinstance(market.vol, LocalVol) or method not in (None, Method()):
            raise ValueError(
                "dividend_model='escrowed' makes the spot net of dividends jump, but a continuous level, a Custom "
                "payoff, a local volatility and a Method each need a grid in the whole spot. Use 'cash'"
            )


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
    if isinstance(method.nodes, tuple):
        for event in _continuous(problem):
            yield from _node_rules(event, np.array(method.nodes))


def _continuous(problem: Problem) -> list[Event]:
    return [event for event in problem.events if event.end is not None]


def _resets(problem: Problem) -> bool:
    return any(event.action == "reset" for event in problem.events)


def _dated_knock_outs(problem: Problem) -> list[Event]:
    early = (event for event in problem.events if event.end is None and not problem.at_expiry(event))
    return [event for event in early if event.action == "pay" and event.has_level and event.then == END]


def _formula_rules(problem: Problem, market: Any) -> Iterator[Rule]:
    """The formula covers a last step that ends in the payoff."""
    for time, amount in market.dividends:
        apart = (amount == 0) | (abs(time - problem.expiry) > SAME_DATE * problem.expiry)
        yield "dividends (time)", time, apart, "other than expiry with smoothing='black-scholes'"
    for choice in (event for event in _continuous(problem) if event.is_choice):
        for hit in _dated_knock_outs(problem):
            rebate = np.nan if hit.cash_at else hit.cash
            plain = (choice.start >= problem.expiry) | (rebate == 0)
            wanted = "0 with smoothing='black-scholes', where a date's level ends a claim that has a continuous choice"
            yield "rebate", rebate, plain, wanted


def _node_rules(event: Event, nodes: Array) -> Iterator[Rule]:
    """A continuous barrier between two nodes would act at the next one out."""
    if event.action == "reset":
        level: Column = np.where(event.above > 0, event.above, event.below)
        end = np.where(event.above > 0, nodes[-1], nodes[0])
        yield "extreme", level, abs(level - end) <= 1e-12 * level, "the last of the nodes on its side"
    elif event.action == "pay":
        if event.above_at or event.below_at:
            raise ValueError("nodes must be a count, not a list, for a continuous barrier that is a function of time")
        for name, level in (("lower", event.below), ("upper", event.above)):
            nearest = nodes[np.searchsorted((nodes[1:] + nodes[:-1]) / 2, level)]
            met = (abs(level - nearest) <= 1e-12 * level) | (level == 0) | (level == inf)
            yield name, level, met, "one of the nodes, if it is monitored continuously"


def _tree(lattice: Lattice, problem: Problem, market: Any, greeks: tuple[str, ...]) -> dict[str, Any]:
    if any(isinstance(term, Terms) for term in (market.vol, market.rate, market.div_yield)):
        raise ValueError("a Lattice has one volatility and one rate: for curves or local volatility use a Method")
    if market.dividends and market.dividend_model == "escrowed":
        raise ValueError("a Lattice has one volatility for the whole spot: for escrowed dividends use a Method")
    for event in _continuous(problem):
        if event.action == "pay" and np.any((event.above > 0) & (event.below < inf)):
            raise ValueError(
                "a Lattice can step over a band between two levels that is watched continuously: use a Method"
            )
    move_nodes = ("vega", "rho", "yield_rho") if lattice.tree == "jarrow-rudd" else ("vega",)
    if (moving := [greek for greek in greeks if greek in move_nodes]) and not _resets(problem):
        levels = [event for event in problem.events if event.has_level]
        jumps = problem.payoff is not None or bool(levels)
        if not all(map(problem.at_expiry, levels)) or (jumps and lattice.smoothing == "none"):
            raise ValueError(
                f"greeks: {moving[0]} has no meaning here: a tree's price jumps whenever a node crosses a level or a "
                "jump that is not smoothed, and its slope in between says nothing. Use a Method"
            )
    return {"tree": lattice.tree, "stretch": lattice.stretch or sqrt(1.5)}


def _has_several_regions(problem: Problem) -> bool:
    """Whether the spots at which a continuous choice is made may be more than one interval."""
    choices = [event for event in _continuous(problem) if event.is_choice]
    if problem.payoff is not None or _dated_knock_outs(problem) or any(x.action == "decay" for x in problem.events):
        return True
    if len(choices) != 1 or choices[0].action != "holder" or choices[0].then != END or choices[0].has_level:
        return bool(choices)
    others = (event for event in problem.events if event is not choices[0] and event.state in (None, choices[0].state))
    return any(event.start is not problem.expiry and event.end is not problem.expiry for event in others)


def _scheme(method: Method, problem: Problem) -> str:
    moves = any(event.above_at or event.below_at for event in _continuous(problem))
    scheme = method.scheme or ("crank-nicolson" if method.rannacher is not None else "bdf2" if moves else "tr-bdf2")
    if scheme in ADI_SCHEMES:
        raise ValueError(f"scheme={scheme!r} has no meaning here: it is for Heston, and for a claim on two assets")
    if scheme not in SCHEMES:
        raise ValueError(f"scheme={scheme!r} has no meaning here: it is for two assets")
    return scheme


def check_moving_levels(problem: Problem, settings: dict[str, Any]) -> None:
    """Once the problem's functions are fitted, and levels that only step have become windows."""
    scheme = settings.get("scheme", FOLLOW_LEVELS[0])
    if scheme not in FOLLOW_LEVELS and any(event.above_at or event.below_at for event in _continuous(problem)):
        raise ValueError(
            f"scheme={scheme!r} has no meaning here: a continuous barrier that moves lies between the nodes, where a "
            "step with an explicit part cannot meet it. Use 'implicit' or 'bdf2'"
        )


def _grid(method: Method, problem: Problem) -> dict[str, Any]:
    scheme, several_regions = _scheme(method, problem), _has_several_regions(problem)
    if method.reflection and not _resets(problem):
        raise ValueError("reflection has no meaning here: only a Lookback has a reflecting boundary")
    if several_regions and method.exercise_solver == "brennan-schwartz":
        raise ValueError(
            "exercise_solver='brennan-schwartz' has no meaning here: it needs one exercise region, and a Custom, a "
            "ProportionalStep, a discrete knock-out or a Claim may have several. Use 'policy-iteration' or 'psor'"
        )
    if method.domain and not (method.nodes or method.steps):
        raise ValueError(
            "domain has no meaning here: refinement cannot see the error of cutting the grid short, so it could not "
            "promise tol. Give nodes or steps too, or leave the domain to fdx"
        )
    listed = method.nodes if isinstance(method.nodes, tuple) else ()
    lowest, highest = method.domain or (0, 0)
    if _resets(problem) and (listed or method.domain or (1,))[0] == 0:
        raise ValueError("a Lookback's grid is in extreme / spot, and so cannot reach a spot of 0")
    return {
        "scheme": scheme,
        "nodes": len(listed) or method.nodes or 0,
        "listed": listed,
        "in_spot": method.coordinate == "spot",
        "exact_forward": method.exact_forward,
        "boundary": method.boundary or "dirichlet",
        "solver": method.exercise_solver or ("policy-iteration" if several_regions else "brennan-schwartz"),
        "rannacher": 2 if method.rannacher is None else method.rannacher,
        "placement": method.placement,
        "cheuk_vorst": method.reflection == "cheuk-vorst",
        "max_iterations": method.max_iterations or 0,
        "allow_unstable": method.allow_unstable,
        "concentration": method.concentration or 0,
        "lowest": lowest,
        "highest": highest,
        "relaxation": method.relaxation or 0,
        "psor_tol": method.psor_tol or 0,
    }
