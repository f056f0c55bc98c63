"""The textbook schemes beside QuantLib's finite differences, and the cost of each of their kernels, on one thread.

    python bench/schemes.py

Both libraries get the same scheme and the same numbers of nodes and steps. QuantLib concentrates its nodes at the
strike, and applies early exercise after each solve. Cycles are at the clock rate that the system reports.
"""

import QuantLib as ql
from common import TODAY, YEAR_ON, Work, clock_rate, load, payoff, peer_work, race, rms

import fdx

EVERY = 20  # QuantLib prices one row in so many, and the errors are those rows'
SHARED = (  # fdx's name, QuantLib's, nodes, steps
    ("explicit", "ExplicitEuler", 30, 1000),
    ("implicit", "ImplicitEuler", 100, 100),
    ("crank-nicolson", "Douglas", 100, 100),
    ("crank-nicolson", "Douglas", 400, 200),
    ("tr-bdf2", "TrBDF2", 100, 100),
)
KERNELS = {
    "explicit": ("european", fdx.Method("explicit", 100, 1000)),
    "explicit, with the maximum": ("american", fdx.Method("explicit", 100, 1000)),
    **{name: ("european", fdx.Method(name, 100, 400)) for name in ("implicit", "crank-nicolson", "tr-bdf2", "bdf2")},
    "compact": ("european", fdx.Method("compact", 100, 400)),
    **{
        f"crank-nicolson, {solver}": ("american", fdx.Method("crank-nicolson", 100, 400, exercise_solver=solver))
        for solver in ("brennan-schwartz", "policy-iteration", "psor")
    },
    "binomial tree": ("european", fdx.Lattice("crr", 500)),
    "binomial tree, with the maximum": ("american", fdx.Lattice("crr", 500)),
    "trinomial tree": ("european", fdx.Lattice("trinomial", 500)),
}


def book(exercise):
    """The `american` book. As Europeans, its rows are priced by fdx's own method, far more closely than here."""
    (group,) = load("american")
    if exercise == "american":
        return group
    contract = fdx.Vanilla(group.contract.kind, group.contract.strike, group.contract.expiry)
    expected = fdx.price(contract, group.market, tol=1e-6).price
    return group._replace(contract=contract, columns=group.columns | {"expected": expected})


def method_work(group, method):
    def run():
        return fdx.price(group.contract, group.market, method=method, threads=1).price

    errors = run() - group.columns["expected"]
    return Work(run, len(errors), rms(errors[::EVERY]))


def quantlib_work(group, scheme, nodes, steps):
    american = group.contract.exercise == "american"
    exercise = ql.AmericanExercise(TODAY, YEAR_ON) if american else ql.EuropeanExercise(YEAR_ON)
    return peer_work(
        [group],
        lambda row: ql.VanillaOption(payoff(row), exercise),
        lambda process: ql.FdBlackScholesVanillaEngine(process, steps, nodes, 0, getattr(ql.FdmSchemeDesc, scheme)()),
        EVERY,
    )


def against_quantlib():
    print(f"{'':<38}{'fdx':>9}{'RMS error':>11}{'QuantLib':>11}{'RMS error':>11}{'ratio':>7}")
    for exercise in ("european", "american"):
        group = book(exercise)
        for scheme, theirs, nodes, steps in SHARED:
            undamped = {"rannacher": 0} if scheme == "crank-nicolson" else {}
            ours = method_work(group, fdx.Method(scheme, nodes, steps, **undamped))
            (own, error), (peer, peer_error) = race(ours, quantlib_work(group, theirs, nodes, steps), seconds=2)
            print(
                f"{exercise:<10}{scheme:<16}{f'{nodes} x {steps}':<12}"
                f"{own:6.1f} us{error:11.1e}{peer:8.0f} us{peer_error:11.1e}{peer / own:6.0f}x"
            )


def kernel_costs():
    """A tree counts only the nodes that today's value depends on."""
    print(f"\n{'for one node, step and contract':<34}{'ns':>7}{'cycles':>8}")
    for name, (exercise, method) in KERNELS.items():
        if isinstance(method, fdx.Lattice):
            updates = method.steps**2 / (1 if method.tree == "trinomial" else 2)
        else:
            updates = method.nodes * method.steps
        cost = 1e3 * race(method_work(book(exercise), method), seconds=1)[0][0] / updates
        print(f"{name:<34}{cost:7.2f}{cost * clock_rate():8.2f}")


def main():
    against_quantlib()
    kernel_costs()


if __name__ == "__main__":
    main()
