import numpy as np
import pandas as pd
import polars as pl
import pytest

from sk_calib import CalibratedReranker, InputWarning
from sk_calib._utils._limits import MAX_K
from sk_calib.rules import AtMost
from tests import naive
from tests.reranker.cases import as_lists, candidates, fitted, generated, genre_rows

GENRES = {"a": "Drama", "b": "Comedy", "c": "Drama", "d": "Drama", "e": "Comedy"}


def small(**params):
    history = pd.DataFrame({"user_id": "u", "item_id": ["a", "b"]})
    return CalibratedReranker(GENRES, k=1, calibration=0.9, **params).fit(history)


def test_a_page_makes_up_for_what_was_shown_even_if_that_is_no_candidate():
    request = "u", ["c", "d", "e"], [9, 8, 7]
    assert small().rerank_user(*request, shown=[]).tolist() == ["c"]
    assert small().rerank_user(*request, shown=["a"]).tolist() == ["e"]
    assert small().rerank_user(*request, shown=["b", "c"]).tolist() == ["d"]


@pytest.mark.parametrize("solver", ["greedy", "local_search", "continuous_greedy", "exact"])
def test_pages_join_up_to_one_list(solver):
    reranker, table = fitted(k=3, solver=solver, random_state=0), candidates(6, 12)
    pages = reranker.transform(table)
    for _ in range(3):
        pages = pd.concat([pages, reranker.predict(table, shown=pages)])
    for _, own in pages.groupby("user_id"):
        assert own["rank"].tolist() == list(range(1, 13))
        assert sorted(own["base_rank"]) == list(range(1, 13))
    np.testing.assert_allclose(pages["score"], 1 / pages["rank"])
    with pytest.warns(InputWarning, match="fewer than k"):
        assert reranker.transform(table, shown=pages).empty


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"prior_strength": 3, "max_relevance_loss": 0.05},
        {"rules": [AtMost(1, {item: item % 9 for item in range(300)}, within=3)], "n_jobs": 2},
    ],
)
def test_users_who_were_shown_different_amounts_get_their_requests_lists(params):
    reranker, table = fitted(k=4, calibration=0.8, **params), candidates()
    shown = fitted(k=6).transform(table).query("rank <= user_id % 7").sample(frac=1, random_state=0)
    lists, earlier = reranker.transform(table, shown=shown), as_lists(shown.sort_values("rank"))
    assert lists["user_id"].is_monotonic_increasing
    for user, own in table.groupby("user_id"):
        page = reranker.rerank_user(user, own["item_id"], own["score"], shown=earlier.get(user))
        assert page.tolist() == as_lists(lists)[user]
    in_polars = reranker.transform(pl.from_pandas(table), shown=pl.from_pandas(shown))
    assert in_polars["item_id"].to_list() == lists["item_id"].tolist()


def test_the_report_judges_the_whole_list_and_short_weights_repeat_their_last():
    reranker, table = fitted(k=3, position_weights=[5, 3, 2]), candidates()
    first = reranker.transform(table)
    whole = as_lists(pd.concat([first, reranker.transform(table, shown=first)]))
    weights, genres = naive.weights([5, 3, 2, 2, 2, 2], 6), genre_rows(reranker)
    mixes = np.array([weights @ genres[items] for items in whole.values()])
    report = reranker.report(table, shown=first)
    np.testing.assert_allclose(
        report["overlap_after"], naive.hellinger(reranker.targets_.to_numpy(), mixes)
    )
    assert "rules_met" not in report


def test_pages_from_a_recommender():
    reranker = fitted(recommender="als", random_state=0)
    first = reranker.predict([0, 1])
    both = pd.concat([first, reranker.predict(generated().interactions, shown=first)])
    assert not both.duplicated(["user_id", "item_id"]).any()
    assert both.groupby("user_id")["rank"].max()[[0, 1, 2]].tolist() == [20, 20, 10]


def test_doubtful_and_bad_shown_items():
    request = "u", ["c", "d", "e"], [9, 8, 7]
    with pytest.warns(InputWarning, match="shown repeats an item"):
        assert small().rerank_user(*request, shown=["a", "a"]).tolist() == ["e"]
    with pytest.warns(InputWarning, match="items in shown are missing from item_genres"):
        small().rerank_user(*request, shown=["z"])
    with pytest.raises(TypeError, match="none can match"):
        small().rerank_user(*request, shown=[1])
    with pytest.raises(TypeError, match="shown must be a sequence"):
        small().rerank_user(*request, shown="a")
    first = fitted().transform(candidates())
    with pytest.raises(TypeError, match="none can match"):
        fitted().transform(candidates(), shown=first.astype({"user_id": str}))
    with pytest.raises(TypeError, match="shown must be"):
        fitted().transform(candidates(), shown=[1, 2])


def test_a_shown_item_without_genres_hides_only_itself():
    with pytest.warns(InputWarning, match="missing from item_genres"):
        page = fitted(k=2).rerank_user(0, [1000, 1001, 5], [3, 2, 1], shown=[1000])
    assert sorted(page) == [5, 1001]


def test_shown_must_have_an_order():
    with pytest.raises(TypeError, match="the order counts"):
        fitted().rerank_user(0, [1, 2], [1, 2], shown={3, 4})


def test_shown_past_the_limit_is_refused():
    items = np.arange(MAX_K)
    with pytest.raises(ValueError, match=r"shown has .* limit"):
        fitted().rerank_user(0, [1, 2], [1, 2], shown=items)
    shown = pd.DataFrame({"user_id": 0, "item_id": items, "rank": items + 1})
    with pytest.raises(ValueError, match=r"shown has .* limit"):
        fitted().transform(candidates(), shown=shown)
