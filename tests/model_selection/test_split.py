import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp

from sk_calib import CalibratedReranker, PopularityRecommender
from sk_calib.datasets import make_interactions
from sk_calib.model_selection import UserHoldout

SIZES = {"one": 1, "two": 2, "three": 3, "eight": 8, "twenty": 20}
USERS = np.repeat(list(SIZES), list(SIZES.values()))
TIMES = np.concatenate([np.arange(size) for size in SIZES.values()])
ROWS = pd.DataFrame({"user_id": USERS, "item_id": range(len(USERS)), "timestamp": TIMES}).sample(
    frac=1, random_state=0
)


def listed(cv, rows=ROWS):
    return [(train.tolist(), test.tolist()) for train, test in cv.split(rows)]


def times(positions):
    return ROWS.iloc[positions].groupby("user_id")["timestamp"].agg(sorted).to_dict()


@pytest.mark.parametrize("by_time", [False, True])
@pytest.mark.parametrize(
    ("test_size", "expected"), [(0.01, [1, 1, 1, 1]), (0.2, [1, 1, 2, 4]), (0.99, [1, 2, 7, 19])]
)
def test_a_share_of_each_user_is_held_out_and_a_row_stays(test_size, expected, by_time):
    [(train, test)] = listed(UserHoldout(1, test_size=test_size, by_time=by_time, random_state=0))
    counts = ROWS.iloc[test]["user_id"].value_counts().to_dict()
    assert counts == dict(zip(["two", "three", "eight", "twenty"], expected, strict=True))
    assert sorted(train + test) == list(range(len(ROWS)))
    assert times(train).keys() == SIZES.keys()


def test_random_splits_follow_the_seed_and_differ_from_each_other():
    cv = UserHoldout(random_state=0)
    splits = listed(cv)
    assert len({tuple(test) for _, test in splits}) == cv.get_n_splits() == 3
    assert splits == listed(cv) != listed(UserHoldout(random_state=1))


def test_every_row_of_a_user_is_as_likely_to_be_held_out():
    rows = pd.DataFrame({"user_id": np.repeat(range(2000), 5), "item_id": [*range(5)] * 2000})
    [(_, test)] = listed(UserHoldout(1, random_state=0), rows)
    np.testing.assert_allclose(np.bincount(rows["item_id"].iloc[test]) / 2000, 0.2, atol=0.03)


def test_splits_by_time_are_windows_back_from_the_latest_rows():
    splits = listed(UserHoldout(3, by_time=True))
    assert [times(test) for _, test in splits] == [
        {"two": [1], "three": [2], "eight": [6, 7], "twenty": [16, 17, 18, 19]},
        {"three": [1], "eight": [4, 5], "twenty": [12, 13, 14, 15]},
        {"eight": [2, 3], "twenty": [8, 9, 10, 11]},
    ]
    for (train, _), ends in zip(splits, [(2, 6, 16), (1, 4, 12), (1, 2, 8)], strict=True):
        lengths = zip(SIZES, (1, 1, *ends), strict=True)
        assert times(train) == {user: list(range(length)) for user, length in lengths}


def test_equal_times_count_in_table_order():
    rows = pd.DataFrame({"user_id": 1, "item_id": [9, 8, 7, 6], "timestamp": [5, 5, 5, 1]})
    assert listed(UserHoldout(1, by_time=True), rows) == [([0, 1, 3], [2])]


@pytest.mark.parametrize(
    "rows",
    [
        pl.from_pandas(ROWS),
        pa.Table.from_pandas(ROWS, preserve_index=False),
        ROWS.assign(timestamp=pd.to_datetime(ROWS["timestamp"] + 2**60, unit="ns", utc=True)),
    ],
    ids=["polars", "arrow", "nanoseconds"],
)
@pytest.mark.parametrize("by_time", [False, True])
def test_the_form_of_the_table_does_not_matter(rows, by_time):
    cv = UserHoldout(by_time=by_time, random_state=0)
    assert listed(cv, rows) == listed(cv)


def test_columns_can_be_named():
    cv = UserHoldout(by_time=True, columns={"user": "uid", "timestamp": "at"})
    rows = ROWS.rename(columns={"user_id": "uid", "timestamp": "at"})
    assert listed(cv, rows) == listed(UserHoldout(by_time=True))


def test_positions_skip_empty_rows():
    rows = pd.DataFrame({name: [None, 1, None, 1] for name in ("user_id", "item_id", "timestamp")})
    assert listed(UserHoldout(1, by_time=True), rows) == [([1], [3])]


@pytest.mark.parametrize(
    ("params", "rows", "error", "message"),
    [
        ({}, ROWS.drop_duplicates("user_id"), ValueError, "No user has enough rows for split 1"),
        ({}, ROWS.iloc[:0], ValueError, "No user has enough rows"),
        ({"n_splits": 5, "by_time": True}, ROWS, ValueError, "split 5 of 5"),
        ({"by_time": True}, ROWS.drop(columns="timestamp"), ValueError, "needs timestamps"),
        ({}, sp.eye(3), TypeError, "long tables only"),
        ({}, ROWS.assign(is_candidate=False), ValueError, "stacked table"),
        ({"test_size": 1}, ROWS, ValueError, "test_size"),
        ({"n_splits": 0}, ROWS, ValueError, "n_splits"),
    ],
)
def test_refusals(params, rows, error, message):
    with pytest.raises(error, match=message):
        listed(UserHoldout(**params), rows)


def test_a_halving_search_takes_splits_by_time():
    from sklearn.experimental import enable_halving_search_cv  # noqa: F401
    from sklearn.model_selection import HalvingGridSearchCV

    data = make_interactions(30, 40, 4, interactions_per_user=20, random_state=0)
    reranker = CalibratedReranker(data.items, k=3, recommender=PopularityRecommender())
    options = {"min_resources": 300, "factor": 2, "error_score": "raise", "random_state": 0}
    options["return_train_score"] = False  # training rows are never offered again
    cv = UserHoldout(2, by_time=True)
    search = HalvingGridSearchCV(reranker, {"calibration": [0, 0.9]}, cv=cv, **options)
    assert np.isfinite(search.fit(data.interactions).cv_results_["mean_test_score"]).all()
    with pytest.raises(ValueError, match="must yield consistent folds"):
        search.set_params(cv=UserHoldout(2)).fit(data.interactions)
