"""The command's arguments."""

import argparse
import io
import shlex
from collections.abc import Sequence
from pathlib import Path

from fdx import __version__
from fdx._books.book import read_option
from fdx._books.conventions import CHOICES, NAMES, Conventions
from fdx._books.layout import CHAIN, COLUMNS
from fdx._cli.json_lines import read_market
from fdx._dates import DAY_COUNTS

EXAMPLE = Path(__file__).with_name("example.csv")
QUESTIONS = {
    "date_order": "of day, month and year in a date such as 03/04/2027",
    "decimal": "the decimal mark in a number such as 1,234",
    "vol_unit": "whether a volatility of 20 is 2000%% or 20%%",
    "rate_unit": "the same for rates and yields",
    "time_unit": "of times written as plain numbers; serial is a spreadsheet's number for a date",
}
TERMS = {
    "spot": "of every row that has none",
    "rate": "continuously compounded, such as 0.05 or 5%%",
    "div_yield": "likewise",
    "exercise": "european (the default) or american",
}
EPILOG = """\
A book has one contract a row, in a CSV, .csv.gz, .xlsx or .parquet file. It
needs the columns kind (call or put), spot, strike, expiry (years, or a date
with --as-of) and {needed}. It may have rate, div_yield, dividends,
exercise, and contract (vanilla, digital, barrier, step, lookback or two-asset)
with that contract's terms. Other columns pass through. `fdx price --example`
shows them in use. Chains from Cboe and Yahoo are read as they come.

A book in JSON Lines holds any contract in any market:
{{"contract": {{"type": "Vanilla", ...}}, "market": {{"type": "Market", ...}}}}

Exit code: 0 if every row is ok, 1 if some row is not, 2 if the command or the
book is refused."""
CALIBRATE_EPILOG = """\
A chain is a book of calls and puts on one asset. Its quotes are the columns
bid and ask, or else quote or price, or else vol. Chains from Cboe and Yahoo
are read as they come.

Exit code: 0 if every quote is met, 1 if the market is written but some quote
is missed or left out, 2 if the command or the chain is refused."""


class CommandConventions(Conventions):
    """Gives its advice as command-line options."""

    def spell(self, option: str, value: str) -> str:
        return f"--{option.replace('_', '-')} {value}"

    def renaming(self, name: str, heading: str) -> str:
        plain = heading.isprintable() and len(heading) < 50
        return f"pass --column {shlex.quote(f'{name}={heading.strip()}') if plain else name + '=NAME'}"

    def supplying(self, name: str) -> str:
        return f"--{name.replace('_', '-')}" if name in TERMS else "--market"


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="fdx",
        description="Price books of options on finite-difference grids, to a tolerance.",
        epilog="To begin: fdx price --example",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fdx {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, needed, summary in (
        ("price", "vol", "add each row's price, its estimated error and its Greeks"),
        ("implied-vol", "quote or price", "add the volatility at which each row is worth its quote"),
    ):
        command = commands.add_parser(
            name,
            help=summary,
            usage="%(prog)s BOOK [-o FILE] [options]",
            description=f"Read a book and {summary}.",
            epilog=EPILOG.format(needed=needed),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        _add_pricing(command, name == "price")
        _add_reading(command)
    command = commands.add_parser(
        "calibrate",
        help="fit a local volatility to an option chain, and write the market",
        usage="%(prog)s CHAIN [-o MARKET.json] [options]",
        description="Fit a local volatility to an option chain, and write the market as JSON for --market.",
        epilog=CALIBRATE_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = command.add_argument
    add("book", metavar="CHAIN", help="- for standard input")
    add("-o", "--output", default="-", metavar="FILE", help="replaced once complete (default: standard output)")
    add("--forwards", action="store_true", help="also fit rates and yields, to calls and puts of one strike")
    add("--misses", metavar="FILE", help="write the chain with each quote's model price, miss and status")
    add("-q", "--quiet", action="store_true", help="show no progress")
    _add_reading(command)
    options = parser.parse_args(arguments)
    market = None if options.market is None else read_market(options.market)
    options.conventions = CommandConventions(**{name: getattr(options, name) for name in NAMES}, market=market)
    given = {name: text for name in TERMS if (text := getattr(options, name)) is not None}
    options.terms = {name: read_option(name, text, options.conventions) for name, text in given.items()}
    return options


def _add_pricing(command: argparse.ArgumentParser, pricing: bool) -> None:
    source = command.add_mutually_exclusive_group(required=True) if pricing else command
    source.add_argument("book", nargs="?" if pricing else None, metavar="BOOK", help="- for standard input")
    add = command.add_argument
    if pricing:
        source.add_argument("--example", action="store_true", help="price a small mixed book that ships with fdx")
        add("--greeks", type=_names, action="extend", metavar="NAMES", help="more Greeks: vega,rho or all")
        add("--greek-errors", action="store_true", help="add the estimated error of each Greek")
    add(
        "-o",
        "--output",
        default="-",
        metavar="FILE",
        help="CSV, .csv.gz, .xlsx or .parquet; replaced once complete (default: standard output)",
    )
    add("--tol", type=float, help="in price units (default: 1e-5 of the spot)")
    add("--threads", type=int, metavar="N", help="default: FDX_NUM_THREADS, or every processor")
    add("--reasons", action="store_true", help="add a column that says why a row is not ok")
    add("--keep-format", action="store_true", help="write the book's own separator and decimal mark")
    add("-q", "--quiet", action="store_true", help="show no progress")


def _add_reading(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("to supply what a book has no column for").add_argument
    add("--market", metavar="FILE", help="a Market in JSON: curves, dividends, a model, the as-of date")
    for name, meaning in TERMS.items():
        add(f"--{name.replace('_', '-')}", help=meaning)

    add = command.add_argument_group("to count dates").add_argument
    add("--as-of", metavar="DATE", help="today: YYYY-MM-DD, YYYY-MM-DDTHH:MM, or today")
    add(
        "--day-count",
        type=str.lower,
        choices=DAY_COUNTS,
        metavar="NAME",
        help=f"{', '.join(DAY_COUNTS)} (default: the first)",
    )
    add("--expiry-time", metavar="HH:MM", help="the time of day of a contract's dates (default: midnight)")
    add("--holidays", type=_dates, action="extend", metavar="DATES", help="the weekdays that bus/252 does not count")

    add = command.add_argument_group("to settle what a book leaves open").add_argument
    for name, question in QUESTIONS.items():
        add(f"--{name.replace('_', '-')}", choices=CHOICES[name], help=question)
    add("--column", type=_choice, action="append", metavar="NAME=HEADING", help="read HEADING as NAME; NAME= for none")
    add("--sheet", metavar="NAME", help="of a workbook (default: the first that holds a book)")
    add("--encoding", type=_encoding, help="such as cp1251, for a file that is not Unicode")
    add("--ragged", action="store_true", help="rows may have fewer or more empty cells at their end than the header")


def _names(text: str) -> list[str]:
    return text.lower().replace(",", " ").split()


def _dates(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _choice(text: str) -> tuple[str, str]:
    name, equals, heading = text.partition("=")
    if not equals or name not in (*COLUMNS, *CHAIN):
        raise argparse.ArgumentTypeError(f"must be NAME=HEADING, where NAME is one of {', '.join((*COLUMNS, *CHAIN))}")
    return name, heading.strip()


def _encoding(name: str) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), name)
    except LookupError:
        raise argparse.ArgumentTypeError(f"{name!r} is no text encoding") from None
    return name
