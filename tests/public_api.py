"""What a program can rely on: public names, their signatures, and the command's options.

Run this file under a release to store its record: `python tests/public_api.py > tests/stored/api-N.json`.
"""

import argparse
import importlib
import inspect
import json
from enum import Enum
from unittest import mock

MODULES = ("fdx", "fdx.analysis", "fdx.kernels", "fdx.capi")


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # compiled without a signature
        return None
    return [[x.name, x.kind.name, None if x.default is x.empty else repr(x.default)] for x in found]


def names():
    """Each public name and member, with its parameters if it is called, or its value if it is an enumeration's."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        public = getattr(module, "__all__", None) or [
            name
            for name, x in vars(module).items()
            if name[0] != "_" and (getattr(x, "__module__", "") == module.__name__ or isinstance(x, int))
        ]
        for name in public:
            member, path = getattr(module, name), f"{module.__name__}.{name}"
            enumeration = isinstance(member, type) and issubclass(member, Enum)
            found[path] = parameters(member) if callable(member) and not enumeration else None
            if enumeration:
                found |= {f"{path}.{x.name}": x.value for x in member}
            elif isinstance(member, type):
                own = [base for base in member.__mro__ if base.__module__.startswith("fdx")]
                for inner in {x for base in own for x in (*vars(base), *inspect.get_annotations(base)) if x[0] != "_"}:
                    value = getattr(member, inner, None)
                    found[f"{path}.{inner}"] = (
                        parameters(value) if inspect.isroutine(value) and callable(value) else None
                    )
    return dict(sorted(found.items()))


def options():
    """Each option of each command: whether it takes a value, its default and its choices."""
    from fdx._cli import main

    with mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=KeyboardInterrupt
    ) as parse:
        main([])
    parser, found = parse.call_args.args[0], {}
    (commands,) = (action.choices for action in parser._actions if isinstance(action.choices, dict))
    for name, command in {"": parser, **commands}.items():
        for action in command._actions:
            for flag in action.option_strings:
                found[f"{name} {flag}".strip()] = [action.nargs != 0, repr(action.default), list(action.choices or ())]
    return found


if __name__ == "__main__":
    parts = {"names": names(), "options": options()}
    lines = {name: ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in x.items()) for name, x in parts.items()}
    print("{" + ",\n".join(f'"{name}": {{\n{text}\n}}' for name, text in lines.items()) + "}")
