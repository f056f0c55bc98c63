"""Every build of the kernels that this processor runs gives the same prices."""

import json
import os
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import fdx
from fdx._kernels import AVAILABLE, ISA

SCRIPT = """
import json, numpy as np
from fdx import *

random = np.random.default_rng(5)
strike, expiry, vol, rate, div_yield = random.uniform([70, 0.1, 0.1, -0.01, 0], [130, 3, 0.6, 0.1, 0.08], (37, 5)).T
kind, market = random.choice(["call", "put"], 37), Market(100, vol, rate, div_yield)
european, american = Vanilla(kind, strike, expiry), Vanilla(kind, strike, expiry, "american")
plane = TwoAssetMarket((100, 95), (0.2, 0.3), 0.5, 0.05)
results = {
    "european": price(european, market, greeks="all"),
    "american": price(american, market),
    "bermudan": price(Vanilla(kind, strike, expiry, 4), market),
    "dividends": price(american, Market(100, vol, rate, dividends=[(0.05, 2)]), tol=1e-2),
    "digital": price(Digital(kind, strike, expiry), market),
    "barrier": price(Barrier(european, 75, 140, rebate=1), market),
    "discrete barrier": price(Barrier(european, 85, knock="in", monitoring=6), market),
    "lookback": price(Lookback(kind, expiry), market),
    "step": price(ProportionalStep(european, 3, lower=90), market),
    "local vol": price(european, Market(100, lambda spot, time: 2 / np.sqrt(spot + 1)), tol=1e-2),
    "crank-nicolson": price(american, market, method=Method("crank-nicolson", 101, 50)),
    "lattice": price(american, market, method=Lattice("crr", 200)),
    "two assets": price(TwoAsset("call", [0, 5], 1.0, "spread"), plane, tol=1e-2),
    "two assets, american": price(TwoAsset("put", 100, 1.0, "min", exercise="american"), plane, tol=1e-2),
}
print(json.dumps({name: np.ravel(result.price).tolist() for name, result in results.items()}))
"""


@pytest.mark.parametrize("other", [name for name in AVAILABLE if name != ISA])
def test_prices_agree_within_rounding(python, other):
    here, there = (json.loads(python("-c", SCRIPT, FDX_ISA=name)) for name in (ISA, other))
    for name in here:
        np.testing.assert_allclose(there[name], here[name], rtol=0, atol=1e-10, err_msg=name)
        if {ISA, other} == {"avx2", "avx512"} and not name.startswith("two assets"):
            assert there[name] == here[name], name  # a small book may run on either


@pytest.mark.parametrize("name", AVAILABLE)
def test_the_environment_forces_a_build_and_show_config_names_it(python, name):
    shown = python("-c", "import sys, fdx; fdx.show_config(); print(*sys.modules)", FDX_ISA=name)
    assert f"instruction set: {name} (set by FDX_ISA)" in shown
    assert [other for other in AVAILABLE if f"one_asset_{other}" in shown] == [name]


def test_show_config_names_the_version(capsys):
    fdx.show_config()
    assert fdx.__version__ in capsys.readouterr().out


def test_an_unknown_instruction_set_is_refused():
    environment = os.environ | {"FDX_ISA": "mmx"}
    done = subprocess.run([sys.executable, "-c", "import fdx"], env=environment, capture_output=True, text=True)
    assert f"FDX_ISA is 'mmx', but this machine and build offer {', '.join(AVAILABLE)}" in done.stderr


@pytest.mark.parametrize("flag", ["-O3", "-ffast-math", "-Ofast", "-ffinite-math-only"])
def test_the_kernels_do_not_compile_with_unsafe_arithmetic(flag):
    header = Path(__file__).parents[1] / "fdx" / "_kernels" / "numerics" / "simd.h"
    compiler = shlex.split(sysconfig.get_config_var("CC"))
    done = subprocess.run([*compiler, flag, "-E", header, "-o", os.devnull], capture_output=True, text=True)
    assert (done.returncode != 0) == ("remove the flag" in done.stderr) == (flag != "-O3")
