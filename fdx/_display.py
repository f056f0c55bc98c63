"""Results as text and as HTML."""

from typing import Any


def as_text(outputs: Any) -> str:
    return f"{type(outputs).__name__}({', '.join(f'{name}={value!r}' for name, value in vars(outputs).items())})"


def as_html(outputs: Any) -> str:
    from html import escape

    return f"<pre>{escape(as_text(outputs))}</pre>"
