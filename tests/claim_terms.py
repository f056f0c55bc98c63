"""The classes that random claims are made of: fdx's own, or plain records with the same fields if it has none."""

from dataclasses import make_dataclass

import fdx

__all__ = ["Barrier", "Choice", "Claim", "During", "When"]

if hasattr(fdx, "Claim"):
    from fdx import Barrier, Choice, Claim, During, When
else:

    def record(name, first, **defaults):
        return make_dataclass(name, [*first.split(), *((field, object, x) for field, x in defaults.items())])

    EVENT = {"above": None, "below": None, "cash": 0.0, "shares": 0.0, "state": None, "then": None}
    When, Choice = record("When", "dates", **EVENT), record("Choice", "dates", by="holder", **EVENT)
    Claim, During = record("Claim", "events", start="live"), record("During", "start end")
    Barrier = record(
        "Barrier",
        "option",
        lower=None,
        upper=None,
        knock="out",
        rebate=0.0,
        monitoring="continuous",
        defer_rebate=False,
    )
    Barrier.expiry = property(lambda barrier: barrier.option.expiry)
