import closed_forms
import numpy as np
import pytest
from inside import price_with

import fdx

TERMS = {"spot": 100.0, "vol": 0.25, "rate": 0.05, "div_yield": 0.02}
MARKET = fdx.Market(**TERMS)
KINDS, STRIKES = [["call"], ["put"]], np.linspace(80, 125, 16)
OPTION = fdx.Vanilla(KINDS, STRIKES, 1.0)
LEVELS = [{"lower": 88.0}, {"upper": 117.0}, {"lower": 75.0, "upper": 130.0}]


@pytest.mark.parametrize("monitoring", ["continuous", 12, [0.1, 0.15, 0.8]])
@pytest.mark.parametrize("levels", LEVELS)
@pytest.mark.parametrize("option", [OPTION, fdx.Digital(KINDS, STRIKES, 1.0, cash=50)], ids=["vanilla", "digital"])
def test_in_plus_out_is_the_option(option, levels, monitoring):
    inside, out = (fdx.Barrier(option, **levels, knock=knock, monitoring=monitoring) for knock in ("in", "out"))
    total = fdx.price(inside, MARKET, tol=1e-4).price + fdx.price(out, MARKET, tol=1e-4).price
    assert total == pytest.approx(fdx.price(option, MARKET, tol=1e-5).price, abs=1e-4)


def test_discrete_tends_to_continuous_as_the_root_of_the_gap():
    """Broadie, Glasserman and Kou: discrete monitoring acts as a barrier 0.5826 vol sqrt(gap) further away."""
    continuous, gaps = closed_forms.barrier("call", 100, 1.0, **TERMS, lower=88.0), []
    for count in (64, 256):
        price = fdx.price(fdx.Barrier(fdx.Vanilla("call", 100, 1.0), lower=88, monitoring=count), MARKET).price
        shifted = closed_forms.barrier("call", 100, 1.0, **TERMS, lower=88 * np.exp(-0.5826 * 0.25 / count**0.5))
        assert price == pytest.approx(shifted, abs=2e-3)
        gaps.append(price - continuous)
    assert gaps[0] / gaps[1] == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("monitoring", ["continuous", 8])
@pytest.mark.parametrize("levels", LEVELS)
def test_converges_at_fourth_order(levels, monitoring):
    contract = fdx.Barrier(OPTION, **levels, rebate=2, monitoring=monitoring)
    prices = [price_with(contract, MARKET, only_level=level).price.ravel() for level in (2, 3, 4)]
    coarse, fine = np.sqrt(np.mean(np.diff(prices, axis=0) ** 2, axis=1))
    assert np.log2(coarse / fine) > 3.7


@pytest.mark.parametrize("knock", ["out", "in"])
@pytest.mark.parametrize(
    ("kind", "levels"), [("call", {"upper": 120.0}), ("call", {"lower": 90.0}), ("put", LEVELS[0])]
)
def test_greeks_next_to_a_barrier_match_the_closed_forms(kind, levels, knock):
    (level,) = levels.values()
    spots = level * np.exp(np.array([1e-4, 1e-3, 0.01, 0.05]) * (1 if "lower" in levels else -1))

    def truth(**terms):
        return closed_forms.barrier(kind, 100, div_yield=0.02, **terms, **levels, knock=knock, rebate=1.5)

    contract = fdx.Barrier(fdx.Vanilla(kind, 100, 0.5), **levels, knock=knock, rebate=1.5)
    result = fdx.price(contract, fdx.Market(spots, 0.25, 0.05, 0.02), greeks="all")
    for name, expected in closed_forms.greeks(truth, spots, 0.25, 0.05, 0.5).items():
        slack = {"delta": 2e-4, "gamma": 1e-4}.get(name, 0.02)
        assert getattr(result, name) == pytest.approx(expected, rel=2e-3, abs=slack), name


def test_one_touch_and_no_touch_follow_from_a_digital():
    nothing, always = fdx.Digital("call", 0, 1.0, cash=0), fdx.Digital("call", 0, 1.0)
    at_hit = fdx.price(fdx.Barrier(nothing, upper=115, rebate=1), MARKET).price
    assert at_hit == pytest.approx(closed_forms.touch(115, 1.0, **TERMS), abs=1e-5)
    at_expiry = fdx.price(fdx.Barrier(always, upper=115, knock="in"), MARKET).price
    chance = closed_forms.touch(115, 1.0, 100, 0.25, 0.0, -0.03)
    assert at_expiry == pytest.approx(chance * np.exp(-0.05), abs=1e-5)
    never = fdx.price(fdx.Barrier(always, upper=115), MARKET).price
    assert never == pytest.approx((1 - chance) * np.exp(-0.05), abs=1e-5)


def test_barrier_already_hit_gives_the_rebate_or_the_option():
    market, put = fdx.Market([120, 130], 0.25, 0.05), fdx.Vanilla("put", 140, 1.0, "american")
    assert fdx.price(fdx.Barrier(put, upper=120, rebate=3), market).price.tolist() == [3, 3]
    deferred = fdx.price(fdx.Barrier(put, upper=120, rebate=3, defer_rebate=True), market)
    assert deferred.price == pytest.approx(3 * np.exp(-0.05))
    assert (fdx.price(fdx.Barrier(put, upper=120, knock="in"), market).price == fdx.price(put, market).price).all()


def test_spot_beyond_a_discrete_barrier_is_alive_unless_today_is_a_date():
    call = fdx.Vanilla("call", 100, 1.0)
    assert fdx.price(fdx.Barrier(call, lower=101, monitoring=[0.5]), MARKET).price > 5
    assert fdx.price(fdx.Barrier(call, lower=101, monitoring=[0, 0.5]), MARKET).price == 0


def test_monitoring_at_expiry_alone_cuts_the_payoff():
    price = fdx.price(fdx.Barrier(fdx.Vanilla("call", 100, 1.0), upper=120, monitoring=1), MARKET, tol=1e-6).price
    calls = closed_forms.black_scholes("call", [100, 120], 1.0, **TERMS)
    assert price == pytest.approx(calls[0] - calls[1] - 20 * closed_forms.digital("call", 120, 1.0, **TERMS), abs=1e-6)


def test_american_knock_out_is_exercised_at_the_barrier():
    """Without a yield, only there: so it is the European with the exercise value for a rebate."""
    market = fdx.Market(100, 0.3, 0.05)
    price = fdx.price(fdx.Barrier(fdx.Vanilla("call", STRIKES, 1.0, "american"), upper=130), market).price
    expected = closed_forms.barrier("call", STRIKES, 1.0, 100, 0.3, 0.05, upper=130.0, rebate=130 - STRIKES)
    assert price == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("vol", [1e-2, 1e-3, 1e-4])
@pytest.mark.parametrize("level", [0.2, 0.99, 1.0, 1.01])
def test_drift_into_a_barrier_far_beyond_the_diffusion(level, vol):
    upper = 100 * np.exp(0.2 * level)
    price = fdx.price(
        fdx.Barrier(fdx.Vanilla("call", 110, 1.0), upper=upper, rebate=4), fdx.Market(100, vol, 0.2)
    ).price
    assert price == pytest.approx(
        closed_forms.barrier("call", 110, 1.0, 100, vol, 0.2, upper=upper, rebate=4), abs=1e-3
    )


@pytest.mark.parametrize("vol", [1e-2, 1e-3])
def test_drift_away_from_a_barrier_within_its_thin_layer(vol):
    terms = {"strike": 100 * np.exp(0.2), "expiry": 1.0}
    lower = 100 * np.exp(-np.array([0.1, 1, 3]) * vol**2 / 0.4)
    price = fdx.price(fdx.Barrier(fdx.Digital("call", **terms), lower=lower), fdx.Market(100, vol, 0.2)).price
    up, down = (
        closed_forms.barrier("call", terms["strike"] + step, 1.0, 100, vol, 0.2, lower=lower) for step in (1e-4, -1e-4)
    )
    assert price == pytest.approx((down - up) / 2e-4, abs=1e-5)


def test_no_volatility_follows_the_one_path():
    market, call = fdx.Market(100, 0, 0.1), fdx.Vanilla("call", 100, 1.0)
    out = fdx.price(fdx.Barrier(call, upper=[105, 120], rebate=2), market).price
    assert out == pytest.approx([2 / 1.05, 100 - 100 * np.exp(-0.1)])
    inside = fdx.price(fdx.Barrier(call, upper=[105, 120], knock="in", rebate=2), market).price
    assert inside == pytest.approx([100 - 100 * np.exp(-0.1), 2 * np.exp(-0.1)])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"lower": [90, 130], "upper": 120}, "lower must be below upper, got 130.0 in row 1"),
        ({"lower": -1}, "lower must be finite and not negative"),
        ({"upper": 120, "monitoring": [0.5, 1.5]}, r"monitoring must be dates between today \(0\) and expiry, got 1.5"),
        ({"upper": 120, "monitoring": [-0.5]}, "monitoring must be dates between"),
        ({"upper": 120, "rebate": np.nan}, "rebate must be finite"),
        ({"upper": 120, "knock": "through"}, "knock must be 'out' or 'in', got 'through'"),
        ({}, "lower or upper must be given"),
    ],
)
def test_bad_terms_are_named(terms, message):
    with pytest.raises(ValueError, match=message):
        fdx.price(fdx.Barrier(fdx.Vanilla("call", 100, 1.0), **terms), MARKET)


@pytest.mark.parametrize("vol", [1e-12, 1e-4, 1e-3])
def test_greeks_stay_sound_as_volatility_vanishes(vol):
    """The rebate is paid when the forward reaches the barrier, so it is worth 2 spot / 103."""
    contract = fdx.Barrier(fdx.Vanilla("call", 100, 1.0), upper=103, rebate=2)
    result = fdx.price(contract, fdx.Market(100, vol, 0.1), greeks="all")
    assert (result.price, result.delta) == pytest.approx((200 / 103, 2 / 103), abs=1e-4)
    assert (result.gamma, result.theta, result.vega, result.rho) == pytest.approx((0, 0, 0, 0), abs=0.02)
