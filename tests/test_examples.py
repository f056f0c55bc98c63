"""The examples, compiled and run outside the checkout, give Python's bits."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import fdx

EXAMPLES = Path(__file__).parents[1] / "examples"
RELEASED = Path(__file__).with_name("stored") / "capi-1"  # the first release's header, declarations and examples
both_versions = pytest.mark.parametrize("folder", [EXAMPLES, RELEASED], ids=["today's", "released"])
BARRIER = fdx.Barrier(fdx.Vanilla("call", 100, 1.0), lower=80)


def compile_program(compiler, source, *flags):
    """As `python3-config --includes --ldflags --embed` would have it."""
    setting = sysconfig.get_config_var
    command = [*shlex.split(setting(compiler)), "-Wall", "-Wextra", "-Werror", "-pedantic", *flags, source, "-pthread"]
    command += ["-I", fdx.get_include(), "-isystem", sysconfig.get_path("include"), "-o", source.with_suffix("")]
    command += [f"-L{setting('LIBDIR')}", f"-L{setting('LIBPL')}", f"-Wl,-rpath,{setting('LIBDIR')}"]
    command += [f"-lpython{setting('LDVERSION')}"]
    command += shlex.split(" ".join(setting(name) or "" for name in ("LIBS", "SYSLIBS", "LINKFORSHARED")))
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return source.with_suffix("")


def run_program(program):
    return subprocess.run([program, sys.executable], capture_output=True, text=True, timeout=120)


@both_versions
def test_cython(tmp_path, python, folder):
    shutil.copy(folder / "cython_loop.pyx", tmp_path)
    if folder == RELEASED:  # Cython looks beside the source first
        (tmp_path / "fdx").mkdir()
        (tmp_path / "fdx" / "__init__.pxd").touch()
        shutil.copy(folder / "capi.pxd", tmp_path / "fdx")
    python("-m", "Cython.Build.Cythonize", "-i", "cython_loop.pyx", cwd=tmp_path, CFLAGS="-O0 -g0")
    shutil.rmtree(tmp_path / "fdx", ignore_errors=True)
    assert ("fdx_4capi_Risk" in (tmp_path / "cython_loop.c").read_text()) == (folder == EXAMPLES)
    script = """if True:
        import numpy as np, cython_loop, fdx, fdx.capi
        pricer, levels = cython_loop.Pricer(), np.array([90.0, 100.0, 110.0])
        prepared = fdx.capi.Prepared(fdx.Lookback("put", 1.0), fdx.Market(100, rate=0.05))
        print(*pricer.puts(levels, 1.0, True, 100, 0.2, 0.05), *pricer.along_path(prepared, levels, 0.3))
    """
    puts, lookbacks = np.array(python("-c", script, cwd=tmp_path).split(), float).reshape(2, 3).tolist()
    levels = [90, 100, 110]
    assert puts == fdx.price(fdx.Vanilla("put", levels, 1.0, "american"), fdx.Market(100, 0.2, 0.05)).price.tolist()
    assert lookbacks == fdx.price(fdx.Lookback("put", 1.0), fdx.Market(levels, 0.3, 0.05)).price.tolist()
    if folder == EXAMPLES:
        script = "import cython_loop; print(*cython_loop.Pricer().vega_at_quote(100, 1, 100, 0.05, 6.0904))"
        assert np.array(python("-c", script, cwd=tmp_path).split(), float) == pytest.approx([0.2, 37.49], rel=1e-3)


@both_versions
def test_numba(tmp_path, python, folder):
    pytest.importorskip("numba")
    spot = float(python(shutil.copy(folder / "numba_loop.py", tmp_path)))
    assert fdx.price(BARRIER, fdx.Market(spot, 0.2, 0.05), tol=1e-7).price == pytest.approx(5, abs=3e-6)


@both_versions
def test_ctypes(tmp_path, python, folder):
    prices = [float(text) for text in python(shutil.copy(folder / "ctypes_book.py", tmp_path)).split()]
    puts = fdx.Vanilla("put", [90, 100, 110], 1.0, "american")
    assert prices == fdx.price(puts, fdx.Market(100, 0.2, 0.05)).price.tolist()


@both_versions
@pytest.mark.parametrize(("compiler", "name", "standard"), [("CC", "embed.c", "c11"), ("CXX", "embed.cpp", "c++11")])
def test_a_program_that_embeds_python(tmp_path, compiler, name, standard, folder):
    shutil.copy(folder / "embed.c", tmp_path / name)
    done = run_program(compile_program(compiler, tmp_path / name, f"-std={standard}", "-I", folder))
    assert done.returncode == 0, done.stderr
    spot, vol, puts, barriers = np.loadtxt(done.stdout.splitlines()).T
    market = fdx.Market(spot, vol, 0.05)
    assert len(spot) == 100
    assert (puts == fdx.price(fdx.Vanilla("put", 100, 1.0, "american"), market).price).all()
    assert (barriers == fdx.price(BARRIER, market, tol=1e-5).price).all()


def test_a_program_that_needs_a_later_version_is_refused(tmp_path):
    header = Path(fdx.get_include(), "fdx.h").read_text()
    (tmp_path / "fdx.h").write_text(header.replace("#define FDX_API_VERSION ", "#define FDX_API_VERSION 100"))
    shutil.copy(EXAMPLES / "embed.c", tmp_path)
    done = run_program(compile_program("CC", tmp_path / "embed.c", "-I", tmp_path))
    assert done.returncode == 1
    assert "ImportError: this code needs version 100" in done.stderr


def test_a_program_that_uses_the_rest_of_the_table(tmp_path):
    """What `embed.c` leaves out: the structs, the solvers, the numbers, and that nothing is allocated."""
    shutil.copy(Path(__file__).with_name("whole_table.c"), tmp_path)
    program = compile_program("CC", tmp_path / "whole_table.c")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([program], capture_output=True, text=True, timeout=120, env=environment)
    assert done.returncode == 0, done.stderr
    lines = (list(map(float, line.split())) for line in done.stdout.splitlines())
    call, *risks, vols, statuses, direct, iterated, allocations = lines
    contract, market = fdx.Vanilla("call", 95, 2.0), fdx.Market(100, 0.3, 0.04, 0.01)
    result = fdx.price(contract, market, tol=1e-6, greeks=["vega", "yield_rho"])
    assert risks == [[result.price, result.vega, result.yield_rho, result.vega_error, result.status]] * 2
    assert vols == pytest.approx([0.3, 0.3], abs=1e-7)
    assert "ValueError: market must be JSON" in done.stderr
    result = fdx.price(contract, market, tol=1e-6)
    assert call == [result.price, result.error, result.delta, result.gamma, result.theta, result.status]
    names = "OK TOL_NOT_MET INVALID_INPUT UNSTABLE NOT_CONVERGED BELOW_RANGE ABOVE_RANGE NOT_IDENTIFIABLE LOWEST_ROOT"
    assert statuses == [fdx.Status[name] for name in names.split()]
    assert direct == pytest.approx([1, 2, 3], abs=1e-14)
    assert iterated == pytest.approx([1.5, 4, 4], abs=1e-11)
    assert allocations == [0]
