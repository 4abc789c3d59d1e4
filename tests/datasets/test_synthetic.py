import tracemalloc

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from sk_calib.datasets import make_interactions


@pytest.fixture(scope="module")
def data():
    return make_interactions(random_state=0)


def genre_pairs(data):
    return data.items.assign(genre=data.items["genres"].str.split("|")).explode("genre")


@pytest.mark.parametrize(
    ("n_users", "n_items", "n_genres", "per_user"),
    [(1, 1, 1, 1), (5, 40, 2, 40), (20, 30, 500, 10), (20, 300, 300, 5), (3000, 200, 19, 50)],
)
def test_tables_are_consistent_at_any_shape(n_users, n_items, n_genres, per_user):
    data = make_interactions(
        n_users, n_items, n_genres, interactions_per_user=per_user, random_state=1
    )
    rows, pairs = data.interactions, genre_pairs(data)
    assert rows.dtypes.tolist() == ["int64", "int64", "float64", "int64"]
    assert np.bincount(rows["user_id"]).tolist() == [per_user] * n_users
    assert not rows.duplicated(["user_id", "item_id"]).any()
    assert rows["item_id"].between(0, n_items - 1).all()
    assert rows["rating"].isin(np.arange(1, 11) / 2).all()
    assert (rows.groupby("user_id")["timestamp"].diff().dropna() > 0).all()
    assert data.items["item_id"].tolist() == list(range(n_items))
    assert not pairs.duplicated(["item_id", "genre"]).any()
    assert min(n_items, n_genres) <= pairs["genre"].nunique() <= n_genres
    assert set(data.tastes["genre"]) <= set(pairs["genre"])
    assert not data.tastes.duplicated(["user_id", "genre"]).any()
    np.testing.assert_allclose(data.tastes.groupby("user_id")["share"].sum(), np.ones(n_users))


def test_the_seed_decides_the_data(data):
    for name, table in dict(make_interactions(random_state=0)).items():
        assert_frame_equal(table, data[name])
    assert not make_interactions(random_state=1).interactions.equals(data.interactions)


def test_items_have_several_genres_and_a_long_tail(data):
    assert len(genre_pairs(data)) / len(data.items) == pytest.approx(2.7, abs=0.1)
    shares = data.interactions["item_id"].value_counts(normalize=True)
    assert 0.4 < shares.head(200).sum() < 0.7
    assert len(shares) > 1900


def test_histories_and_ratings_follow_the_tastes(data):
    rows = data.interactions.merge(genre_pairs(data))
    counts = rows.groupby(["user_id", "genre"]).size().unstack(fill_value=0)
    planted = data.tastes.pivot(index="user_id", columns="genre", values="share").fillna(0)
    assert ((counts - counts.mean()).corrwith(planted - planted.mean(), axis=1)).mean() > 0.8
    matched = rows.merge(data.tastes)
    assert matched.query("share > 0.5")["rating"].mean() > rows["rating"].mean() + 0.2


def test_memory_does_not_follow_users_times_genres():
    tracemalloc.start()
    try:
        make_interactions(10_000, 2000, 20_000, interactions_per_user=2, random_state=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 10_000 * 20_000 / 4


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"n_users": 0}, ValueError, "n_users must be at least 1"),
        ({"n_items": 2.5}, TypeError, "n_items must be an integer"),
        ({"n_genres": 10**9}, ValueError, "n_genres=.* past the limit"),
        ({"n_items": 10}, ValueError, "interactions_per_user=50 is more than n_items=10"),
        ({"random_state": "a"}, TypeError, "random_state"),
    ],
)
def test_bad_settings(settings, error, message):
    with pytest.raises(error, match=message):
        make_interactions(**settings)
