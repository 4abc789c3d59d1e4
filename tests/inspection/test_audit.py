import pickle
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

from sk_calib import CalibratedReranker, InputWarning, PopularityRecommender
from sk_calib.datasets import make_interactions
from sk_calib.inspection import audit
from sk_calib.metrics import miscalibration
from tests import naive

DATA = make_interactions(45, 200, 6, interactions_per_user=15, random_state=0)
ROWS, ITEMS = DATA.interactions.sample(frac=0.7, random_state=0).sort_index(), DATA.items
POPULAR = PopularityRecommender(n_candidates=6).fit(ROWS).predict(ROWS)
LISTS = POPULAR[POPULAR["rank"] <= 3 + POPULAR["user_id"] % 4]
SHARES = (
    ITEMS.set_index("item_id")["genres"]
    .str.get_dummies()
    .pipe(lambda t: t.div(t.sum(axis=1), axis=0))
)


def naive_mixes(lists, by="user_id"):
    mixes = {
        key: naive.weights("log", len(own)) @ SHARES.loc[own.sort_values("rank")["item_id"]]
        for key, own in lists.groupby(by, sort=False)
    }
    return pd.DataFrame(mixes).T


def test_each_column_against_a_naive_version():
    result = audit(LISTS, ROWS, ITEMS, segments={user: "ab"[user % 2] for user in range(40)})
    targets = SHARES.loc[ROWS["item_id"]].groupby(ROWS["user_id"].to_numpy()).mean()
    mixes, users = naive_mixes(LISTS), result.users.set_index("user_id")
    assert list(users) == [
        "n_history",
        "miscalibration",
        "reference",
        "activity",
        "taste",
        "segment",
    ]
    assert users["n_history"].to_dict() == ROWS["user_id"].value_counts().to_dict()
    np.testing.assert_allclose(users["miscalibration"], 1 - np.sqrt(targets * mixes).sum(axis=1))
    distance = 1 - np.sqrt(targets * SHARES.loc[ROWS["item_id"]].mean()).sum(axis=1)
    assert (
        users["taste"].tolist() == pd.qcut(distance, 3, ["mainstream", "middle", "niche"]).tolist()
    )
    ranges = (
        users.groupby("activity")["n_history"].agg(["min", "max"]).loc[["light", "medium", "heavy"]]
    )
    assert (ranges["max"].to_numpy()[:2] < ranges["min"].to_numpy()[1:]).all()

    genres, wants = result.genres.set_index("genre"), targets >= 0.1 - 1e-12
    assert genres["target_share"].is_monotonic_decreasing
    expected = {
        "target_share": targets.mean(),
        "list_share": mixes.mean(),
        "missed_share": (wants & (mixes == 0)).sum() / wants.sum(),
    }
    assert_frame_equal(
        genres.sort_index(), pd.DataFrame(expected), check_names=False, check_index_type=False
    )

    assert result.segments["segment"].tolist()[-3:] == ["a", "b", "(no segment)"]
    assert result.segments["by"].tolist() == [
        "all",
        *np.repeat(["activity", "taste", "segment"], 3),
    ]
    for row in result.segments.itertuples():
        own = users if row.by == "all" else users[users[row.by] == row.segment]
        errors = own["miscalibration"]
        assert row[3:] == pytest.approx(
            (len(own), errors.mean(), errors.sem(), own["reference"].mean())
        )


def test_the_reference_is_the_mean_over_all_lists_that_a_history_can_give():
    genres, weights = {0: "a", 1: "a|b", 2: None, 3: "b", 4: "b", 5: "b"}, [4, 2, 1]
    users = pd.DataFrame({"user_id": range(2000)})
    history = users.merge(pd.DataFrame({"item_id": [0, 0, 1, 2]}), "cross")
    lists = users.merge(pd.DataFrame({"item_id": [3, 4, 5], "rank": [1, 2, 3]}), "cross")
    rows = np.array([[1, 0], [1, 0], [0.5, 0.5], [0, 0]])
    mixes = np.array(
        [naive.weights(weights, 3) @ rows[list(each)] for each in product(range(4), repeat=3)]
    )
    expected = 1 - np.minimum(mixes, [5 / 6, 1 / 6]).sum(axis=1).mean()
    result = audit(lists, history, genres, measure="total_variation", position_weights=weights)
    assert result.users["reference"].mean() == pytest.approx(expected, abs=0.004)


@cache
def population(seed):
    return make_interactions(600, 400, 10, interactions_per_user=25, random_state=seed)


def drawn_lists(seed, avoids=None, n_lists=1):
    """Lists from each user's own history. Every draw is renamed to a new item of its genres."""
    data, rng = population(seed % 2), np.random.default_rng(seed)
    rows = data.interactions.merge(data.items)
    if avoids is not None:
        is_avoided = rows["genres"].str.contains(avoids, regex=False) & (rows["user_id"] % 4 == 0)
        rows = rows[~is_avoided]
    drawn = rows.groupby("user_id").sample(10 * n_lists, replace=True, random_state=rng)
    place = drawn.groupby("user_id").cumcount().to_numpy()
    drawn = drawn.assign(
        item_id=1000 + np.arange(len(drawn)), rank=place % 10 + 1, request=place // 10
    )
    items = pd.concat([data.items, drawn])[["item_id", "genres"]]
    return drawn[["user_id", "item_id", "rank", "request"]], data.interactions, items


def said(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("seed", range(12))
def test_lists_drawn_from_the_histories_audit_at_the_reference(seed):
    lists = drawn_lists(seed, n_lists=1 + seed % 3)
    result = audit(*lists, columns={"list": "request"}, segments=pd.Series(np.arange(600) % 7))
    everyone = result.segments.iloc[0]
    assert (
        abs(everyone["miscalibration"] - everyone["reference"]) < 3 * everyone["miscalibration_se"]
    )
    assert said(result).endswith("nothing is wrong.")


def test_a_planted_bias_is_found_and_named():
    genre = audit(*drawn_lists(0)).genres["genre"][2]
    plans = pd.DataFrame({"user_id": range(600), "plan": ["free", "paid", "paid", "trial"] * 150})
    text = said(audit(*drawn_lists(0, avoids=genre), segments=plans))
    assert "Served worst are users whose plan is free" in text
    assert f"{genre} falls most for users whose plan is free" in text
    assert "nothing is wrong" not in text


def test_it_tells_biased_lists_from_calibrated_ones():
    data = population(0)
    model = CalibratedReranker(data.items, recommender=PopularityRecommender()).fit(
        data.interactions
    )
    before, after = (
        audit(
            model.set_params(calibration=strength).predict(range(600)),
            data.interactions,
            data.items,
        )
        for strength in (0, 1)
    )
    assert "above it, so the recommender is biased" in said(before)
    assert "below it" in said(after)
    assert "Served worst" not in said(after)
    assert repr(pickle.loads(pickle.dumps(before))) == str(before)


def test_copies_of_a_list_in_a_log_add_no_certainty():
    log = pd.concat([LISTS.assign(request=number) for number in range(5)])
    once, often = audit(LISTS, ROWS, ITEMS), audit(log, ROWS, ITEMS, columns={"list": "request"})
    assert list(often.users)[:2] == ["user_id", "request"]
    assert len(often.users) == 5 * 45
    assert_frame_equal(
        often.segments.drop(columns="reference"), once.segments.drop(columns="reference")
    )
    assert "225 lists of 45 users" in said(often)


@pytest.mark.parametrize("library", [pl.from_pandas, pa.table])
def test_any_frame_library(library):
    plans = pd.DataFrame({"user_id": range(45), "plan": ["free", "paid", None] * 15})
    tables = [table.reset_index(drop=True) for table in (LISTS, ROWS, ITEMS)]
    found = audit(*map(library, tables), k=4, segments=library(plans))
    expected = audit(*tables, k=4, segments=plans.set_index("user_id")["plan"])
    assert_frame_equal(found.users, expected.users)
    assert found.segments["miscalibration"][0] == pytest.approx(miscalibration(*tables, k=4))


@pytest.mark.parametrize("n_users", [1, 2, 4])
def test_a_handful_of_users_with_histories_of_one_length(n_users):
    result = audit(LISTS[LISTS["user_id"] < n_users], ROWS.groupby("user_id").head(2), ITEMS)
    segments = result.segments
    assert segments.query("by == 'activity'")["segment"].tolist() == ["medium"]
    assert set(segments.groupby("by")["n_users"].sum()) == {n_users}
    assert segments["miscalibration_se"].isna().tolist() == (segments["n_users"] == 1).tolist()
    assert "too few users" in said(result)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"segments": ["a", "b"]}, TypeError, "mapping or Series"),
        ({"segments": {"0": "a"}}, TypeError, "none can match"),
        ({"segments": {0: ["a", "b"]}}, TypeError, "one 'segment'"),
        ({"segments": pd.Series(["a", "b"], [1, 1])}, ValueError, "users 1 more than one"),
        ({"segments": pd.Series(["a"], name="taste")}, ValueError, "a name that the audit uses"),
        ({"k": 0}, ValueError, "at least 1"),
        ({"history": POPULAR}, ValueError, "look like candidates"),
        ({"history": ROWS.assign(user_id=-1)}, ValueError, "None of the 45 users"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        audit(**{"lists": LISTS, "history": ROWS, "item_genres": ITEMS} | options)


def test_doubtful_input_warns_as_in_the_metrics():
    with pytest.warns(InputWarning, match="No user of segments"):
        audit(LISTS, ROWS, ITEMS, segments={99: "a"})
    unknown = LISTS.assign(item_id=LISTS["item_id"].mask(LISTS["rank"] == 1, 999))
    with pytest.warns(InputWarning, match="items in lists are missing from item_genres") as caught:
        audit(unknown, ROWS, ITEMS)
    assert len(caught) == 1
