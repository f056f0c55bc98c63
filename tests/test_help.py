"""What a newcomer sees of each public name: a short signature with real types, and an example."""

import inspect
import re
import subprocess
import sys
from enum import Enum

import pytest

import fdx
import fdx.analysis
import fdx.kernels

LONGEST_ANNOTATION = 120


def public():
    """Each public function, class and method, by name."""
    for module in (fdx, fdx.analysis, fdx.kernels, fdx.notes):
        for name in module.__all__:
            yield name, (member := getattr(module, name))
            if inspect.isclass(member) and not issubclass(member, Enum):
                for inner, method in inspect.getmembers(member, lambda x: inspect.isfunction(x) or inspect.ismethod(x)):
                    if inner[0] != "_":
                        yield f"{name}.{inner}", method


PUBLIC = dict(public())


def annotations_of(member):
    if not inspect.isclass(member):
        return list(member.__annotations__.values())
    found = [*getattr(member.__init__, "__annotations__", {}).values()]
    found += [x.fget.__annotations__["return"] for name, x in vars(member).items() if is_property(name, x)]
    if not hasattr(member, "to_dict"):  # a result
        found += [x for base in member.__mro__ for name, x in inspect.get_annotations(base).items() if name[0] != "_"]
    return found


def is_property(name, member):
    return name[0] != "_" and isinstance(member, property)


def test_every_name_has_an_example():
    assert len(PUBLIC) > 80
    assert [name for name, member in PUBLIC.items() if ">>> " not in (member.__doc__ or "")] == []


def test_no_annotation_is_any_or_too_long_to_read():
    def unclear(annotation):
        return re.search(r"\bAny\b", text := str(annotation)) or len(text) > LONGEST_ANNOTATION

    assert {name: bad for name, x in PUBLIC.items() if (bad := list(filter(unclear, annotations_of(x))))} == {}


SOUND = """
import datetime as dt
import numpy as np
from numpy.typing import NDArray
import fdx
put, market = fdx.Vanilla("put", 100, 1.0), fdx.Market(100, 0.2)
pair = fdx.TwoAssetMarket((100, 95), (0.2, 0.3), 0.5)
kinds, dates = ["call", "put"], [dt.date(2027, 3, 19), dt.date(2027, 6, 18)]
book = fdx.Vanilla(kinds, np.array([90.0, 100.0]), dates, exercise=dates)
fdx.Barrier(fdx.Vanilla(np.array(kinds), 100, "2027-06-18", 4), lambda t: 80 + t, monitoring=fdx.During(0, 0.5))
fdx.Lookback("put", dt.timedelta(90), monitoring=np.linspace(0, 0.2, 5))
result = fdx.price(put, market, greeks=["vega", "rho"], errors="flag", method=fdx.Method("implicit", nodes=101))
number: float = round(2 * result.price - result.vega / 100, 2) + abs(result.delta) + result.delta[0]
array: NDArray[np.float64] = np.exp(result.price[1:]) + result.error.max() + result.gamma
cheap: bool = result.price < 5 and result.status == fdx.Status.OK and result.nodes > 0
count: int = int((result.status != fdx.Status.OK).sum()) + len(result.price) + result.steps
first, second = fdx.price(fdx.TwoAsset("call", 0, 1.0, "spread"), pair).delta
vol: float = fdx.implied_vol(put, market, result.price).vol
value: float = fdx.solve(put, market, tol=1e-3).price + fdx.solve(put, market).at(90).gamma
fdx.solve(fdx.TwoAsset("call", 0, 1.0, "max"), pair).at(100, 90)
fdx.price_table({"kind": kinds}, market=market, greeks="all").price.sum()
fdx.analysis.order("implicit").time + 1
"""
MISTAKES = [
    "fdx.price(put, 'market')",
    "fdx.price(market, put)",
    "fdx.price(put, market, errors='flg')",
    "fdx.price(put, market, greeks='vgea')",
    "fdx.price(put, market, method='implicit')",
    "fdx.price(put, market).detla",
    "text: str = fdx.price(put, market).price",
    "fdx.implied_vol(put, market, 8.0).vol.upper()",
    "fdx.solve(put, market).detla",
    "fdx.solve(put, market, tolerance=1e-3)",
    "fdx.price_table({}, asof='2027-01-05')",
    "fdx.Vanilla('pt', 100, 1.0)",
    "fdx.Vanilla('put', 100, 1.0, 'amercan')",
    "fdx.Barrier(put, 80, knock='down')",
    "fdx.Barrier(put, 80, monitoring=0.25)",
    "fdx.Vanila('put', 100, 1.0)",
]


def test_a_type_checker_accepts_sound_code_and_finds_each_mistake(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "use.py").write_text(SOUND + "\n".join(MISTAKES))
    said = subprocess.run([sys.executable, "-m", "mypy", "--strict", "use.py"], cwd=tmp_path, capture_output=True)
    lines = {int(number) for number in re.findall(rb"use.py:(\d+): error", said.stdout)}
    first = SOUND.count("\n") + 1
    assert lines == set(range(first, first + len(MISTAKES))), said.stdout.decode()
