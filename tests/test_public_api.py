"""A program written against a release keeps working. Names, optional arguments and options may only be added."""

import json
from pathlib import Path

import pytest
from public_api import names, options

RELEASE = json.loads((Path(__file__).parent / "stored" / "api-1.json").read_text())


def takes_the_same_calls(old, new):
    if not isinstance(old, list):
        return old is None or old == new
    if new is None:
        return False
    positional = [x for x in old if "POSITIONAL" in x[1]]
    if [x[0] for x in new if "POSITIONAL" in x[1]][: len(positional)] != [x[0] for x in positional]:
        return False
    now = {name: (kind, default) for name, kind, default in new}
    for name, kind, default in old:
        kind_now, default_now = now.pop(name, (None, None))
        if kind_now not in (kind, "POSITIONAL_OR_KEYWORD") or default not in (None, default_now):
            return False
    return all(default is not None or kind.startswith("VAR") for kind, default in now.values())


def test_every_released_name_takes_the_same_calls():
    found = names()
    assert [name for name in RELEASE["names"] if name not in found] == []
    assert [name for name, old in RELEASE["names"].items() if not takes_the_same_calls(old, found[name])] == []


def test_every_released_option_is_as_it_was():
    found = options()
    for flag, (takes_value, default, choices) in RELEASE["options"].items():
        assert found[flag][:2] == [takes_value, default], flag
        assert set(choices) <= set(found[flag][2]), flag


A, B = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]


@pytest.mark.parametrize(
    "new",
    [[A], [B, A], [A, [*B[:2], "2"]], [A, [*B[:2], None]], [A, ["b", "KEYWORD_ONLY", "1"]], [A, B, ["c", *A[1:]]]],
    ids=["removed", "moved", "another default", "no default", "keyword only", "one more required"],
)
def test_the_comparison_sees_a_break(new):
    assert takes_the_same_calls([A, B], [A, B, ["c", "KEYWORD_ONLY", "None"]])
    assert not takes_the_same_calls([A, B], new)
