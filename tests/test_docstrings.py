"""The examples in docstrings give what they show."""

import ast
import doctest
import importlib
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import fdx

LENIENT = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
ROOT = Path(fdx.__file__).parent
MODULES = [
    ".".join(("fdx", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(".__init__")
    for path in sorted(ROOT.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_hold(name):
    """`doctest.testmod` would pass over the public functions, which name `fdx` as their module."""
    module = importlib.import_module(name)
    runner, tried = doctest.DocTestRunner(optionflags=LENIENT), 0
    for node in ast.walk(ast.parse(Path(module.__file__).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and (text := ast.get_docstring(node)):
            names, line = vars(module) | {"fdx": fdx, "np": np}, node.body[0].lineno
            tried += runner.run(doctest.DocTestParser().get_doctest(text, names, name, module.__file__, line)).attempted
    pyplot.close("all")
    assert (runner.failures, tried > 0) == (0, True)


@pytest.mark.parametrize("member", [fdx.capi.Prepared, fdx.capi.pointer])
def test_the_compiled_examples_hold(member):
    test = doctest.DocTestParser().get_doctest(member.__doc__, {"fdx": fdx, "np": np}, member.__name__, None, 0)
    outcome = doctest.DocTestRunner(optionflags=LENIENT).run(test)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)
