"""Choose the fdx under test, for this process and for those that the tests start.

A checkout that is built in place is tested as it stands. One that is not must not hide the installed package.
"""

import os
import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[1]
IN_PLACE = (CHECKOUT / "fdx" / "_kernels" / f"binding{EXTENSION_SUFFIXES[0]}").exists()


def search_path(folders):
    others = [str(path) for folder in folders if (path := Path(folder).resolve()) != CHECKOUT]
    return [str(CHECKOUT), *others] if IN_PLACE else others


sys.path[:] = search_path(sys.path)
os.environ["PYTHONPATH"] = os.pathsep.join(search_path(filter(None, os.getenv("PYTHONPATH", "").split(os.pathsep))))
os.environ.setdefault("MPLBACKEND", "agg")


def pytest_configure(config):
    """This filter imports fdx, so it cannot be in pyproject.toml, which is read before the path is settled."""
    config.addinivalue_line("filterwarnings", "error::fdx.AccuracyWarning")


def pytest_report_header():
    import fdx._kernels

    return f"fdx: {Path(fdx.__file__).parent}, {fdx._kernels.ISA}"


@pytest.fixture(scope="session", autouse=True)
def outside_the_checkout(tmp_path_factory):
    """`python -c` and `python -m` look in the current folder first."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("cwd"))
        yield


@pytest.fixture(scope="session")
def python():
    """Run a fresh interpreter, with more environment variables if given, and return what it prints."""

    def run(*arguments, cwd=None, **variables):
        command, environment = [sys.executable, *map(str, arguments)], os.environ | variables
        done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run
