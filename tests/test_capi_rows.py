"""The C API's Greeks, implied volatilities and batches have Python's bits, for every kind of contract and market."""

import numpy as np
import pytest
from test_capi import BAD_CALL, CALL, CONTRACTS, PUT, random_vanillas

import fdx
from fdx import capi
from fdx.capi import AS_PREPARED, pointer

GREEKS = ("delta", "gamma", "theta", "vega", "rho", "yield_rho", "hazard_sensitivity")
NOTE = fdx.Claim(
    [
        fdx.When(fdx.During(0, 1), below=70, state="live", then="in"),
        fdx.When([0.5, 1], cash=2.5),
        fdx.Choice(0.5, by="issuer", cash=100, then="end"),
        fdx.When(1, below=100, shares=1, state="in", then="end"),
        fdx.When(1, cash=100, then="end"),
    ]
)
PHOENIX = fdx.Autocallable([0.5, 1], 100, coupon=0.03, coupon_level=0.8, memory=True, knock_in=0.7, notional=10)
ASIANS = [fdx.Asian("call", 100, 1.0), fdx.Asian("put", None, 1.0, fixings=4, past=[97, 99])]
SMILE = fdx.LocalVol.from_table([70, 100, 140], [0.5, 1], [[0.35, 0.2, 0.18], [0.3, 0.22, 0.2]])
VOL_MODELS = [fdx.VolCurve([0.5, 1], [0.3, 0.25]), SMILE]


def call(name, *arguments, prepared=None):
    """With a workspace that is misaligned, and dirty where it is most used."""
    address = prepared and prepared.address
    memory = np.empty(pointer("prepared_workspace_size")(address) + 1, np.uint8)[1:]
    memory[: 1 << 20] = 0xFF
    arguments = [x.ctypes if isinstance(x, np.ndarray) else x for x in arguments]
    return pointer(name)(*[address][: bool(prepared)], *arguments, memory.ctypes, memory.size)


def scenarios_of(spot=AS_PREPARED, vol=AS_PREPARED, tol=0.0, spot2=AS_PREPARED, vol2=AS_PREPARED):
    return np.array(list(np.broadcast(np.atleast_1d(spot), vol, tol, spot2, vol2)), capi.SCENARIO)


def risk(prepared, scenarios=None, greeks=()):
    risks = np.zeros(prepared.rows if scenarios is None else len(scenarios), capi.RISK)
    status = call("risk_prepared", len(risks), scenarios, sum(map(capi.GREEKS.get, greeks)), risks, prepared=prepared)
    assert status == risks["status"].max()
    return risks


def implied(prepared, prices, scenarios=None):
    vols = np.zeros(np.size(prices), capi.IMPLIED_VOL)
    status = call("implied_vol_prepared", len(vols), scenarios, np.array(prices, float), vols, prepared=prepared)
    assert status == vols["status"].max()
    return vols


def assert_same_risk(risks, result):
    for name in ("price", "error", "status"):
        np.testing.assert_array_equal(risks[name], np.ravel(getattr(result, name)))
    for name in risks["greeks"].dtype.names:
        for field, suffix in (("greeks", ""), ("errors", "_error")):
            expected = getattr(result, name.removesuffix("2") + suffix, np.nan)
            second = name.endswith("2")
            expected = expected[second] if isinstance(expected, tuple) else np.nan if second else expected
            np.testing.assert_array_equal(risks[field][name], np.broadcast_to(np.ravel(expected), len(risks)), name)


def assert_same_vols(vols, expected):
    for name in capi.IMPLIED_VOL.names:
        np.testing.assert_array_equal(vols[name], getattr(expected, name), name)


def in_python(options):
    """Each exercise style's rows, contract and market."""
    for number, exercise in enumerate(["european", "american"]):
        rows = options["exercise"] == number
        kind, _, strike, expiry, *market, _ = (options[name][rows] for name in capi.VANILLA.names)
        yield rows, fdx.Vanilla(np.where(kind > 0, "call", "put"), strike, expiry, exercise), fdx.Market(*market)


@pytest.mark.parametrize("greeks", [(), ("vega",), ("gamma", "rho"), ("yield_rho", "theta"), GREEKS])
def test_the_greeks_of_vanillas(greeks):
    options, risks = random_vanillas(60), np.zeros(60, capi.RISK)
    assert call("risk_vanillas", 60, options, sum(map(capi.GREEKS.get, greeks)), risks) == 0
    for rows, contract, market in in_python(options):
        assert_same_risk(risks[rows], fdx.price(contract, market, greeks=greeks))


@pytest.mark.parametrize("tol", [None, 1e-4])
def test_the_implied_volatilities_of_more_vanillas_than_are_searched_at_once(tol):
    options, results, vols = random_vanillas(600), np.zeros(600, capi.RESULT), np.zeros(600, capi.IMPLIED_VOL)
    call("price_vanillas", 600, options, results)
    prices, true = results["price"].copy(), options["vol"].copy()
    prices[[20, 300, 599]], options["vol"], options["tol"] = (-1, np.nan, 1e4), np.nan, tol or 0
    assert call("implied_vol_vanillas", 600, options, prices, vols) == fdx.Status.NOT_IDENTIFIABLE
    for rows, contract, market in in_python(options):
        assert_same_vols(vols[rows], fdx.implied_vol(contract, market, prices[rows], tol=tol))
    assert vols["status"][[20, 300, 599]].tolist() == [6, 2, 7]
    solved = vols["status"] == 0
    assert solved.sum() > 450 and np.median(abs(vols["vol"] - true)[solved]) < 2e-5


@pytest.mark.parametrize("contract", [*CONTRACTS[::2], NOTE, *ASIANS], ids=lambda contract: type(contract).__name__)
def test_one_contract_in_many_scenarios(contract):
    prepared, spots = capi.Prepared(contract, fdx.Market(100, None, 0.05, 0.02)), np.linspace(85, 120, 9)
    market = fdx.Market(spots, np.linspace(0.4, 0.15, 9), 0.05, 0.02)
    expected = fdx.price(contract, market, greeks=["vega", "rho"])
    assert_same_risk(risk(prepared, scenarios_of(spots, market.vol), ["vega", "rho"]), expected)
    vols = implied(prepared, expected.price, scenarios_of(spots, np.nan))
    assert_same_vols(vols, fdx.implied_vol(contract, market, expected.price))


@pytest.mark.parametrize(("model", "amount"), [("cash", 3), ("escrowed", 3), ("proportional", 0.03)])
def test_an_array_of_contracts_with_dividends_of_their_own(model, amount):
    strikes, times = np.linspace(80, 120, 150)[:, None], np.array([0.2, 0.6])
    puts, spots = fdx.Vanilla("put", strikes, [0.5, 1.0], "american"), np.linspace(95, 105, 300).reshape(150, 2)

    def market(spot, vol):
        dividends = [{"time": times, "amount": amount}]
        return fdx.Market(spot, vol, fdx.RateCurve([0.5, 2], [0.02, 0.05]), dividends=dividends, dividend_model=model)

    prepared = capi.Prepared(puts, market(100, [0.3, 0.25]))
    assert_same_risk(risk(prepared), fdx.price(puts, market(100, [0.3, 0.25])))
    moved, scenarios = fdx.price(puts, market(spots, [0.3, 0.25]), tol=1e-2), scenarios_of(spots.ravel(), tol=1e-2)
    assert_same_risk(risk(prepared, scenarios), moved)
    expected = fdx.implied_vol(puts, market(spots, None), moved.price, tol=1e-2)
    assert_same_vols(implied(prepared, moved.price, scenarios).reshape(150, 2), expected)


def test_an_array_of_lookbacks_takes_each_scenarios_spot_as_its_extreme():
    lookbacks = fdx.Lookback(["call", "put"], 1.0, strike=[104, 96])
    prepared = capi.Prepared(lookbacks, fdx.Market(100, 0.2))
    assert_same_risk(risk(prepared), fdx.price(lookbacks, fdx.Market(100, 0.2)))
    assert_same_risk(risk(prepared, scenarios_of([110, 90])), fdx.price(lookbacks, fdx.Market([110, 90], 0.2)))


@pytest.mark.parametrize("vol", VOL_MODELS, ids=lambda vol: type(vol).__name__)
@pytest.mark.parametrize("contract", [PUT, NOTE], ids=["put", "note"])
def test_a_model_of_volatility_stays_as_it_was_prepared(contract, vol):
    prepared = capi.Prepared(contract, fdx.Market(100, vol, 0.03))
    expected = fdx.price(contract, fdx.Market([90, 105], vol, 0.03), tol=1e-2, greeks="vega")
    assert_same_risk(risk(prepared, scenarios_of([90, 105], tol=1e-2), ["vega"]), expected)
    assert (risk(prepared, scenarios_of(100, [0.2, 0, np.nan]))["status"] == fdx.Status.INVALID_INPUT).all()
    assert implied(prepared, [5.0])["status"] == fdx.Status.INVALID_INPUT


@pytest.mark.parametrize(
    "model",
    [
        dict(hazard=fdx.RateCurve([0.5, 1], [0.02, 0.03])),
        dict(jumps=fdx.Merton(0.5, -0.1, 0.15), hazard=0.02),
        dict(jumps=fdx.Kou(1, 0.3, 0.05, 0.1)),
    ],
    ids=["default", "Merton", "Kou"],
)
@pytest.mark.parametrize("contract", [PUT, PHOENIX], ids=["put", "autocallable"])
def test_jumps_and_default(contract, model):
    prepared, market = (
        capi.Prepared(contract, fdx.Market(100, 0.2, 0.03, **model)),
        fdx.Market([95, 105], 0.3, 0.03, **model),
    )
    expected, scenarios = fdx.price(contract, market, tol=0.01, greeks=GREEKS[3:]), scenarios_of([95, 105], 0.3, 0.01)
    assert_same_risk(risk(prepared, scenarios, GREEKS[3:]), expected)
    if contract is PUT:
        assert_same_vols(
            implied(prepared, expected.price, scenarios), fdx.implied_vol(PUT, market, expected.price, tol=0.01)
        )


def test_a_convertible_that_accrues_interest():
    bond = fdx.Convertible(2.0, 1, coupons=[(1, 3), (2, 3)], calls=[(1, 2, 110)], call_trigger=130, recovery=0.4)
    prepared = capi.Prepared(bond, fdx.Market(100, 0.3, 0.03, hazard=0.02))
    expected = fdx.price(bond, fdx.Market(90, 0.3, 0.03, hazard=0.02), tol=0.05, greeks="hazard_sensitivity")
    assert_same_risk(risk(prepared, scenarios_of(90, tol=0.05), ["hazard_sensitivity"]), expected)


def test_a_notes_default_tolerance_follows_its_notional():
    assert_same_risk(
        risk(capi.Prepared(PHOENIX, fdx.Market(100, 0.2)), scenarios_of(80)), fdx.price(PHOENIX, fdx.Market(80, 0.2))
    )


@pytest.mark.parametrize("jumps", [None, fdx.Merton(0.5, -0.1, 0.15)], ids=["Heston", "Bates"])
def test_stochastic_volatility(jumps):
    model = dict(vol=fdx.Heston(0.04, 2, 0.05, 0.4, -0.6), rate=0.03, jumps=jumps)
    greeks = ["vega"] if jumps else [f"{name}_sensitivity" for name in ("v0", "kappa", "theta", "sigma", "rho")]
    prepared, expected = (
        capi.Prepared(CALL, fdx.Market(100, **model)),
        fdx.price(CALL, fdx.Market(95, **model), tol=0.05, greeks=greeks),
    )
    assert_same_risk(risk(prepared, scenarios_of(95, tol=0.05), greeks), expected)
    assert risk(prepared, scenarios_of(95, 0.2))["status"] == fdx.Status.INVALID_INPUT


TWO_ASSETS = [
    fdx.TwoAsset("call", 3, 1.0, "spread"),
    fdx.TwoAsset("put", [90, 100], 0.5, "min", exercise=3),
    fdx.Claim([fdx.When(1, above=100, cash=-100, shares=1)], on="basket", weights=(0.4, 0.6)),
    fdx.Autocallable([0.5, 1], (100, 95), coupon=0.03, knock_in=0.7),
]


@pytest.mark.parametrize("contract", TWO_ASSETS, ids=["spread", "Bermudans", "basket", "worst-of"])
def test_two_assets(contract):
    own = fdx.TwoAssetMarket((100, 95), (0.2, 0.3), 0.5, 0.03)
    prepared, greeks = capi.Prepared(contract, own), ["delta", "vega", "correlation_sensitivity"]
    assert_same_risk(risk(prepared), fdx.price(contract, own))
    moved = fdx.TwoAssetMarket(([104, 97], 90), (0.2, [0.25, 0.35]), 0.5, 0.03)
    scenarios = scenarios_of([104, 97], spot2=90, vol2=[0.25, 0.35])
    assert_same_risk(risk(prepared, scenarios), fdx.price(contract, moved))
    scenarios["tol"] = 0.05
    assert_same_risk(
        risk(prepared, scenarios, [*greeks, "yield_rho"]), fdx.price(contract, moved, tol=0.05, greeks=greeks)
    )
    assert (implied(prepared, [5, 5], scenarios)["status"] == fdx.Status.INVALID_INPUT).all()
    for name in capi.SCENARIO.names:
        bad = scenarios.copy()
        bad[name] = np.nan, -1
        found = risk(prepared, bad)
        assert (found["status"] == fdx.Status.INVALID_INPUT).all() and np.isnan(found["price"]).all(), name


@pytest.mark.parametrize("contract", [fdx.Lookback("put", 1.0), ASIANS[0], CALL], ids=["lookback", "Asian", "call"])
def test_a_greek_that_does_not_apply_is_nan(contract):
    market, greeks = fdx.Market(100, 0.2), GREEKS if contract is CALL else GREEKS[:-1]
    assert_same_risk(
        risk(capi.Prepared(contract, market), greeks=capi.GREEKS), fdx.price(contract, market, greeks=greeks)
    )


def test_a_small_claim_on_a_large_spot_keeps_its_own_default_tolerance():
    touch = fdx.Claim([fdx.When(fdx.During(0, 1), above=45_000, cash=1, then="end")])
    prepared = capi.Prepared(touch, fdx.Market(40_000, 0.2))
    assert_same_risk(risk(prepared, scenarios_of(41_000)), fdx.price(touch, fdx.Market(41_000, 0.2)))


def test_a_market_without_a_volatility_has_none_to_keep():
    risks = risk(capi.Prepared(CALL, fdx.Market(100)), scenarios_of(100, [AS_PREPARED, 0.2]))
    assert risks["status"].tolist() == [fdx.Status.INVALID_INPUT, fdx.Status.OK]


def test_dates_are_counted_from_the_markets_today():
    put, market = fdx.Vanilla("put", 100, ["2027-06-18", "2027-12-17"]), fdx.Market(100, 0.2, as_of="2027-01-05")
    assert_same_risk(risk(capi.Prepared(put, market)), fdx.price(put, market))


def test_a_contract_with_many_states_says_what_workspace_it_needs():
    ladder = [fdx.When((k % 4 + 1) / 4, above=100, state=k, cash=1, then=k + 1) for k in range(100)]
    claim, market = fdx.Claim(ladder, start=0), fdx.Market(100, 0.2)
    prepared, usual = capi.Prepared(claim, market), np.empty(pointer("workspace_size")(), np.uint8)
    assert_same_risk(risk(prepared), fdx.price(claim, market))
    risks = np.zeros(1, capi.RISK)
    assert pointer("risk_prepared")(prepared.address, 1, None, 0, risks.ctypes, usual.ctypes, usual.size) == BAD_CALL


def test_bad_calls_write_nothing():
    pair = capi.Prepared(fdx.Vanilla("put", [90, 100], 1.0), fdx.Market(100, 0.2))
    options, prices, out = random_vanillas(12), np.ones(12), np.zeros(12, capi.RISK)
    statuses = [
        *(call("risk_prepared", count, None, 0, out, prepared=pair) for count in (0, 1, 3)),
        *(call("implied_vol_prepared", count, None, prices, out, prepared=pair) for count in (1, 3)),
        *(call("risk_vanillas", 12, options, flags, out) for flags in (-1, 2 * max(capi.GREEKS.values()))),
        call("price_prepared", 100, 0.2, 0, out, prepared=pair),
        call("risk_prepared", None, 1, None, 0, out),
        call("risk_prepared", 2, None, 0, None, prepared=pair),
        call("implied_vol_vanillas", 12, options, None, out),
        call("implied_vol_vanillas", 12, None, prices, out),
        call("implied_vol_vanillas", -1, options, prices, out),
    ]
    assert set(statuses) == {BAD_CALL} and not any(out.tobytes())
    assert call("implied_vol_vanillas", 0, None, None, None) == 0
