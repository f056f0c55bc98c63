"""Ways into the engine that only tests and benchmarks take."""

import fdx
from fdx._engine.price import prepare
from fdx._engine.pricer import run


def price_with(contract, market, tol=None, **settings):
    """`general=True` does without the fast paths. `only_level=k` marches the k-th level of fdx's own method alone."""
    job, pricer = prepare(contract, market, tol, (), None, "raise")
    pricer.settings = settings
    return fdx.Result(run(pricer, job, threads=1))
