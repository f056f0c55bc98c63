"""The books in `reference/`, as contracts and markets."""

import csv
import json
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fdx

FOLDER = Path(__file__).parent / "reference"
NAMES = sorted(path.stem for path in FOLDER.glob("*.csv"))
WORDS = ("contract", "exercise", "monitoring", "knock", "pays", "on")


class Group(NamedTuple):
    """Rows that one call can price."""

    contract: object
    market: object
    columns: dict


class Line(NamedTuple):
    contract: object
    market: object
    expected: float
    error: float  # of `expected`


def lines(name):
    """Of a book in JSON Lines."""
    rows = map(json.loads, (FOLDER / f"{name}.jsonl").read_text().splitlines())
    return [Line(*map(fdx.from_dict, (x["contract"], x["market"])), x["expected"], x["expected_error"]) for x in rows]


def load(name, repeat=1):
    groups = defaultdict(list)
    with (FOLDER / f"{name}.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            row = {column: cell for column, cell in row.items() if cell and column != "case"}
            groups[(tuple(row), *map(row.get, WORDS))].append(row)
    return [_group(rows * repeat) for rows in groups.values()]


def joined(groups, column):
    return np.concatenate([group.columns[column] for group in groups])


def _column(name, cells):
    if name in WORDS:
        return int(cells[0]) if cells[0].isdigit() else cells[0]
    if name == "dividends":
        return [[tuple(map(float, pair.split(":"))) for pair in cell.split()] for cell in cells]
    return np.array(cells, str if name == "kind" else float)


def _group(rows):
    columns = {name: _column(name, [row[name] for row in rows]) for name in rows[0]}

    def made(cls, names, *first):
        return cls(*first, **{name: columns[name] for name in names.split() if name in columns})

    if columns["contract"] == "two-asset":
        spot, vol, div_yield = ((columns[name], columns[name + "2"]) for name in ("spot", "vol", "div_yield"))
        market = fdx.TwoAssetMarket(spot, vol, columns["correlation"], columns["rate"], div_yield)
        return Group(made(fdx.TwoAsset, "kind strike expiry on exercise"), market, columns)
    if columns["contract"] == "lookback":
        contract = made(fdx.Lookback, "kind expiry extreme strike monitoring")
    elif columns["contract"] == "digital":
        contract = made(fdx.Digital, "kind strike expiry pays cash")
    else:
        contract = made(fdx.Vanilla, "kind strike expiry exercise")
    if columns["contract"] == "barrier":
        contract = made(fdx.Barrier, "lower upper knock rebate monitoring", contract)
    elif columns["contract"] == "step":
        contract = made(fdx.ProportionalStep, "penalty lower upper", contract)
    return Group(contract, made(fdx.Market, "spot vol rate div_yield dividends"), columns)
