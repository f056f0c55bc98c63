"""Numbers as people write them."""

import re

LONGEST_VALUE = 100  # characters in a number or a date
CURRENCY = re.compile(r"^([-+(]?) ?[$€£¥] ?| ?[$€£¥]$")


def _digits(mark: str, groups: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{groups} ']\d{{3}})+"
    if groups == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # as in India
    return re.compile(rf"(?=[{mark}]?\d)({grouped}|\d*)(?:[{mark}](\d*))?(?:[eE]([-+]?\d+))?")


def _proof(mark: str) -> re.Pattern[str]:
    """A mark that cannot part thousands: after four digits, after a lone zero, or not before exactly three digits."""
    return re.compile(rf"[{mark}](?:(?<=\d{{4}}.)|(?<=0.)(?<![\d.,]0.)|(?!\d{{3}}(?!\d)))\d+(?![\d.,])")


DIGITS = {"point": _digits(".", ","), "comma": _digits(",", ".")}
PROOFS = {"point": _proof("."), "comma": _proof(",")}


def proven_marks(text: str) -> set[str]:
    """The decimal marks that some number in the text proves. Dates with points prove nothing."""
    text = re.sub(r"\.\d\d?\.\d+", "", text)
    return {name for name, proof in PROOFS.items() if proof.search(text)}


def parsed(text: str, mark: str, shift: int = 0) -> float | None:
    """The number that the text is, times 10 ** shift, if `mark` is the decimal mark."""
    if len(text) > LONGEST_VALUE:
        return None
    text, sign = CURRENCY.sub(r"\1", text), ""
    if text.startswith("(") and text.endswith(")"):
        text, sign = text[1:-1], "-"
    elif text.startswith(("-", "+")):
        text, sign = text[1:], text[0]
    elif text.endswith("-"):
        text, sign = text[:-1], "-"
    if text.lower() in ("inf", "infinity"):
        return float(sign + text)
    if not (parts := DIGITS[mark].fullmatch(text.strip())):
        return None
    whole = re.sub(r"\D", "", parts[1])
    return float(f"{sign}0{whole}.{parts[2] or 0}e{int(parts[3] or 0) + shift}")
