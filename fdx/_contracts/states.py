"""The states of a claim: the checks that catch a slip in their names, and the order that the kernels need them in."""

from collections.abc import Iterable, Sequence

import numpy as np

from fdx._contracts.during import During
from fdx._contracts.events import State, When
from fdx._problem import END

MAX_STATES = 256


def ordered_states(events: Sequence[When], start: State) -> tuple[State, ...]:
    """Such that a continuous event leads only to a later one."""
    states = list(dict.fromkeys([start, *(event.then for event in events if event.then not in (None, END))]))
    named = list(dict.fromkeys(event.state for event in events if event.state is not None))
    if len(states) > MAX_STATES:
        raise ValueError(f"a Claim may have at most {MAX_STATES} states, got {len(states):,}")
    if len(states) > 1 or named:
        states = list(dict.fromkeys([*states, *_check_names(events, states, named)]))
    return _in_order(events, states)


def _check_names(events: Sequence[When], states: list[State], named: list[State]) -> list[State]:
    """Returns the states that lead to the start. A seasoned claim has been through them."""
    following: dict[State | None, set[State]] = {}
    for event in events:
        if event.then is not None and event.then != END:
            following.setdefault(event.state, set()).add(event.then)
    past = [states[0]]
    for state in past:
        past += (x for x, later in following.items() if x is not None and state in later and x not in past)
    reached, waiting = set(), [*past, *following.get(None, ())]
    while waiting:
        if (state := waiting.pop()) not in reached:
            reached.add(state)
            waiting += following.get(state, ())
    for state in named:
        if state not in reached:
            raise ValueError(
                f"nothing leads to the state {state!r} from the start, {states[0]!r}{_suggestion(state, reached)}"
            )
    for state in states[1:]:
        if state not in named and (not named or _suggestion(state, [END])):
            raise ValueError(
                f"then={state!r} leads to a state that no event names, so the claim would go on as before"
                f"{_suggestion(state, [END, states[0]]) or '; then=' + repr(END) + ' ends it'}"
            )
        if state not in named and (meant := _suggestion(state, [x for x in (states[0], *named) if _differ(x, state)])):
            raise ValueError(f"then={state!r} leads to a state that no event names{meant}")
    return past


def _differ(one: State, other: State) -> bool:
    """In more than their digits, as the states of a counter do not."""
    return str(one).strip("0123456789") != str(other).strip("0123456789") or str(one) == str(other)


def _suggestion(state: State, others: Iterable[State]) -> str:
    from difflib import get_close_matches

    spellings = {str(other).lower(): other for other in others}
    close = get_close_matches(str(state).lower(), spellings, n=1, cutoff=0.74)
    return f"; did you mean {spellings[close[0]]!r}?" if close else ""


def _in_order(events: Sequence[When], states: list[State]) -> tuple[State, ...]:
    leads: dict[State, set[State]] = {state: set() for state in states}
    for event in events:
        if isinstance(event.dates, During) and event.then is not None and event.then != END:
            # One for any state that pays nothing has nothing to do in the state that it leads to.
            idle = event.state is None and not (np.any(event.cash) or np.any(event.shares))
            for state in states if event.state is None else [event.state]:
                if not (idle and state == event.then):
                    leads[state].add(event.then)
    order: list[State] = []
    while leads:
        last = [state for state, later in leads.items() if not later & leads.keys()]
        if not last:
            raise ValueError(f"continuous events must not form a cycle, but they lead {_cycle(leads)}")
        order[:0] = last
        leads = {state: later for state, later in leads.items() if state not in last}
    return tuple(order)


def _cycle(leads: dict[State, set[State]]) -> str:
    path = [next(iter(leads))]
    while path.count(path[-1]) == 1:
        path.append(min(leads[path[-1]] & leads.keys(), key=str))
    return "from " + " to ".join(map(repr, path[path.index(path[-1]) :]))
