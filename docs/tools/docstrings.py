"""Turns fdx's docstrings, which are written for `help`, into Markdown for the reference."""

import re

import griffe

TERM = re.compile(r"^(\w+(?:, \w+)*(?:,? (?:or|and) [\w ]+)?): ", re.MULTILINE)  # such as "lower, upper: "


def as_markdown(paragraph):
    if paragraph.startswith(">>> "):
        return f"```pycon\n{paragraph}\n```"
    return TERM.sub(r"- **\1**: ", paragraph) if TERM.match(paragraph) else paragraph


class Docstrings(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = "\n\n".join(map(as_markdown, obj.docstring.value.split("\n\n")))
