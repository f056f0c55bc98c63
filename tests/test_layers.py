"""The kernels' folders depend one way. They compile as one unit, so the compiler would not notice otherwise."""

import re
from pathlib import Path

import pytest

from fdx import Status
from fdx._kernels.binding import STATUSES

KERNELS = Path(__file__).parent.parent / "fdx" / "_kernels"
# What each folder may use, besides itself.
USES = {
    "numerics": set(),
    "plan": {"numerics"},
    "steps": {"numerics", "plan"},
    "march": {"numerics", "plan", "steps"},
    "refine": {"numerics", "plan", "steps", "march"},
    "asian": {"numerics", "plan", "refine"},
}
DEFINITION = re.compile(r"^c(?:type)?def (?:struct |enum )?(?:[\w\[\]*]+ )*?(\w+)(?:\(|:| =|\[)", re.MULTILINE)
ENUMERATION = re.compile(r"^cdef enum\b.*:\n((?: {4}.*\n)+)", re.MULTILINE)


def code_of(path):
    return re.sub(r'""".*?"""|"[^"\n]*"|#[^\n]*', "", path.read_text(), flags=re.DOTALL)


def defined_in(code):
    members = (re.findall(r"(?:^ +|, )([A-Z]\w+)", body, re.MULTILINE) for body in ENUMERATION.findall(code))
    return set(DEFINITION.findall(code)).union(*members) - {"enum"}


def used_in(code):
    """Functions that it calls, types and constants. Variables and fields are in lower case, and not called."""
    return set(re.findall(r"(?<![\w.])(?:[a-z_]\w*(?=\()|[A-Z]\w+)", code))


def strays(sources):
    """(file, name, folder) for each use of a name from a folder that the file's own may not use."""
    homes = {name: path.parent.name for path, code in sources.items() for name in defined_in(code)}
    return [
        (f"{path.parent.name}/{path.name}", name, homes[name])
        for path, code in sources.items()
        for name in sorted(used_in(code) & homes.keys())
        if homes[name] not in USES[path.parent.name] | {path.parent.name}
    ]


@pytest.fixture(scope="module")
def sources():
    return {path: code_of(path) for folder in USES for path in sorted((KERNELS / folder).glob("*.pyx"))}


def test_a_folder_uses_only_those_before_it(sources):
    assert len(sources) > 40
    assert strays(sources) == []


@pytest.mark.parametrize("name", ["price_error(", "March", "LEVELS_FOR_GREEKS", "MOST_WORK"])
def test_a_use_against_the_order_is_found(sources, name):
    path = KERNELS / "steps" / "uniform.pyx"
    found = strays(sources | {path: f"{sources[path]}\n    x = {name}"})
    assert [stray[:2] for stray in found] == [("steps/uniform.pyx", name.rstrip("("))]


def test_python_and_the_kernels_number_the_statuses_alike():
    assert {name: Status[name] for name in STATUSES} == STATUSES
