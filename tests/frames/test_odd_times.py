"""Times that cannot be meant, and what the warnings advise."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sk_calib import CalibratedReranker, InputWarning
from sk_calib.model_selection import TimeHoldout, UserHoldout

GENRES = {0: "Drama", 1: "Comedy", 2: "Horror"}
DATES = pd.Series(pd.date_range("2014-11-18", periods=40, freq="5D"))


def since_1970(dates, unit="1s"):
    return (dates - pd.Timestamp(0)) // pd.Timedelta(unit)


def digits(dates, layout):
    return dates.dt.strftime(layout).astype("int64")


def rows(times):
    places = np.arange(len(times))
    return pd.DataFrame({"user_id": places % 2, "item_id": places % 3, "timestamp": times})


def fitted(times, half_life="30 days"):
    return CalibratedReranker(GENRES, half_life=half_life).fit(rows(times))


def assert_same_targets(found, expected):
    assert_frame_equal(found.targets_, expected.targets_, rtol=1e-9)


@pytest.mark.parametrize("n_seconds", [1, 20, 39])
def test_seconds_beside_milliseconds(n_seconds):
    times = since_1970(DATES).where(DATES.index >= 40 - n_seconds, since_1970(DATES, "1ms"))
    mended = times.where(times > 1e11, times * 1000)
    message = r"'timestamp' of X seems to mix units.*times.where\(times > 1e11, times \* 1000\)"
    for form in times, times.astype(str), pd.to_datetime(times, unit="ms"):
        with pytest.warns(InputWarning, match=message) as caught:
            fitted(form)
        assert len(caught) == 1
    assert_same_targets(fitted(mended), fitted(DATES))
    for splitter in TimeHoldout(1), UserHoldout(1, by_time=True):
        with pytest.warns(InputWarning, match=message):
            next(splitter.split(rows(times)))
        assert next(splitter.split(rows(mended)))[1].min() >= 32


@pytest.mark.parametrize("n_rows", [3, 40])
@pytest.mark.parametrize(
    ("times", "shown", "advice"),
    [
        (pd.Series(range(0, 200, 5)), "1970-01-01T00:00:05", {"unit": "D"}),
        (since_1970(DATES, "1D"), "1970-01-01T04:33:12", {"unit": "D"}),
        (since_1970(DATES, "1D") + 25569, "1970-01-01T11", {"unit": "D", "origin": "1899-12-30"}),
        (digits(DATES, "%Y%m%d%H%M"), "1976-05-20", {"format": "%Y%m%d%H%M"}),
        (since_1970(DATES) // 1000, "1970-01-17", None),
        (since_1970(DATES) * 10, "2418", None),
        (pd.to_datetime(since_1970(DATES)), "1970-01-01T00:00:01", None),
    ],
    ids=["from 0", "days", "Excel", "digits", "kiloseconds", "tenths", "seconds as nanoseconds"],
)
def test_an_unknown_unit(times, shown, advice, n_rows):
    times = times[:n_rows]
    with pytest.warns(InputWarning, match=rf"read as dates \({shown}.*half_life") as caught:
        fitted(times)
    assert len(caught) == 1
    next(UserHoldout(1, by_time=True).split(rows(times)))  # the order is right
    if advice:
        times = times.astype(str) if "format" in advice else times
        assert_same_targets(fitted(pd.to_datetime(times, **advice)), fitted(DATES[:n_rows]))


@pytest.mark.parametrize("placeholder", [0, -1])
def test_a_placeholder_among_dates_in_digits(placeholder):
    with pytest.warns(InputWarning, match="1970-08-23.*Drop rows whose time is a placeholder"):
        fitted([20230101, 20230131, placeholder])
    assert_same_targets(fitted([20230101, 20230131]), fitted(["2023-01-01", "2023-01-31"]))


@pytest.mark.parametrize(
    "times",
    [
        since_1970(DATES).where(DATES.index > 0, 0),
        1_600_000_000 + np.arange(40),
        np.arange(40) * 100_003,
        pd.date_range("1975-01-01", periods=40),
        [7] * 40,
    ],
    ids=["a zero", "one minute", "since the start", "the 1970s", "constant"],
)
def test_sensible_times_and_small_updates_are_no_alarm(times):
    reranker, table = fitted(times), rows(times)
    for part in table[-1:], table[-12:], table[1:3]:
        reranker.partial_fit(part)


def test_decades_of_seconds_since_the_start_are_one_unit():
    fitted(np.arange(400) * 3_000_017)


def test_an_update_in_another_unit():
    days = since_1970(DATES, "1D")
    fitted(since_1970(DATES, "1ms")).partial_fit(rows(since_1970(DATES)))  # each is read alone
    with pytest.warns(InputWarning, match="mix units"):
        fitted(DATES).partial_fit(rows(days[:1]))
    with pytest.warns(InputWarning, match="read as dates"):
        fitted(days[:1]).partial_fit(rows(days[1:2]))


@pytest.mark.parametrize("seed", range(20))
def test_a_change_of_unit_changes_no_target_or_warns(seed):
    rng = np.random.default_rng(seed)
    days = rng.integers(11_000, 17_000) + rng.integers(0, rng.choice([20, 400, 3000]), 30)
    dates = pd.Series(pd.to_datetime(days, unit="D"))
    half_life = f"{rng.choice([1, 7, 30, 365])} days"
    units = ["1ns", "100ns", "1us", "1ms", "10ms", "100ms", "1s", "1min", "1000s", "1h", "1D", "7D"]
    forms = [since_1970(dates, unit) for unit in units]
    forms += [digits(dates, "%Y%m%d" + clock) for clock in ("", "%H%M", "%H%M%S", "%H%M%S000")]
    forms += [days - days.min(), days + 25569.0, days + 2440587.5]
    expected = fitted(dates, half_life)
    for times in forms:
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = fitted(times, half_life)
        if not any(each.category is InputWarning for each in caught):
            assert_same_targets(found, expected)


@pytest.mark.parametrize(
    ("first", "meant"), [("21-12-2014", "2015-01-05"), ("12-21-2014", "2015-05-01")]
)
def test_an_update_is_read_in_the_fitted_order(first, meant):
    reranker, expected = pickle.loads(pickle.dumps(fitted([first]))), fitted(["2014-12-21"])
    for item, given, iso in (1, 1420070400, "2015-01-01"), (2, "05-01-2015", meant):
        reranker.partial_fit(rows([given]).assign(item_id=item))
        expected.partial_fit(rows([iso]).assign(item_id=item))
    assert_same_targets(reranker, expected)


def test_an_order_that_was_not_proved_is_not_assumed():
    both = fitted(["21-12-2014"]).partial_fit(rows(["12-22-2014"]))
    refitted = fitted(["21-12-2014"]).fit(rows(["2014-12-21"]))
    for reranker in both, refitted, fitted(["12-12-2014"]):
        with pytest.raises(ValueError, match="day and month could be swapped"):
            reranker.partial_fit(rows(["05-01-2015"]))


@pytest.mark.parametrize("year", ["0001", "9999"])
def test_a_year_that_nanoseconds_cannot_hold(year):
    times = [f"{year}-01-01T00:00:00Z", "2020-01-01T00:00:00.123456789Z"]
    for ordered in times, times[::-1]:
        with pytest.raises(ValueError, match=f"holds the year {int(year)}, in '{year}-01-01"):
            fitted(ordered)
