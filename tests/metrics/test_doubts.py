"""Lists and held-out rows that would flatter a system. A warning that is not expected fails."""

import numpy as np
import pytest

from sk_calib import InputWarning, PrecomputedRecommender, metrics
from tests.frames.frames import each_library, frame, reranker, warns_once

GENRES = {item: "Drama" if item < 50 else "Comedy" for item in range(100)}
TARGETS = {1: {"Drama": 0.9, "Comedy": 0.1}}
FIRST = frame({"user_id": [1], "item_id": [0]})
AGAINST = {
    **dict.fromkeys(["ndcg", "recall", "precision", "mrr"], (FIRST,)),
    **dict.fromkeys(["overlap", "miscalibration", "kl_divergence"], (TARGETS, GENRES)),
    "mean_absolute_calibration_error": (TARGETS, GENRES),
    **dict.fromkeys(["genre_coverage", "catalog_coverage"], (GENRES,)),
}
each_metric = pytest.mark.parametrize("name", AGAINST)


def judge(name, lists, **options):
    return getattr(metrics, name)(lists, *AGAINST[name], **options)


def listed(library="pandas", **columns):
    n_rows = len(next(iter(columns.values())))
    return frame({"user_id": [1] * n_rows, "item_id": list(range(n_rows))}, library, **columns)


@each_library
@pytest.mark.parametrize(
    ("name", "values"),
    [
        *((name, [0, 1]) for name in ("relevance", "target", "y", "y_true", "liked", "purchased")),
        ("Watched", [0.0, 12.5]),
        ("has_bought", [False, True]),
        ("relevance", [0, 3]),
        ("y", [-1, 1]),
    ],
)
def test_held_out_rows_that_are_no_hits(library, name, values):
    lists, held_out = listed(rank=[1, 2]), listed(library, **{name: values})
    with warns_once(f"'{name}' of held_out is 0 or less in 1 of 2 rows"):
        assert metrics.mrr(lists, held_out) == 1
    assert metrics.mrr(lists, held_out[1:]) == 0.5


@pytest.mark.parametrize(
    "columns",
    [
        {"y": [-33.9, 0.0, 51.5]},
        {"y": [0, 1, 480]},
        {"y": ["a", "0", "b"]},
        {"target": [0, 1, 2]},
        {"relevance": [-0.3, 0.0, 0.8]},
        {"relevance": [0.1, 0.5, 3]},
        {"watched": np.arange(3).astype("M8[s]")},
    ],
)
def test_such_names_may_mean_something_else(columns):
    assert metrics.recall(listed(rank=[1, 2, 3]), listed(**columns)) == 1


def test_a_target_that_is_the_item():
    held_out = frame({"user_id": 1, "target": [0, 1]})
    assert metrics.recall(listed(rank=[1, 2]), held_out, columns={"item": "target"}) == 1


@pytest.mark.parametrize("name", [name for name in AGAINST if name != "catalog_coverage"])
@pytest.mark.parametrize("column", ["score", "rank"])
def test_row_order_decides(name, column):
    lists = listed(**{column: [1] * 100}, position=range(100))
    with warns_once(f"'{column}' of lists has ties.*order of the rows decides.*\"rank\": "):
        value = judge(name, lists, k=4)
    assert judge(name, lists, k=4, columns={"rank": "position"}) == value


def test_row_order_decides_what_is_covered():
    lists = frame({"user_id": np.arange(1000) // 100, "item_id": np.arange(1000) % 100, "score": 1})
    with warns_once("order of the rows decides"):
        assert metrics.catalog_coverage(lists, GENRES, k=2) == 0.02


def test_row_order_decides_against_a_list_too():
    with warns_once("order of the rows decides"):
        assert metrics.ndcg(listed(score=[1] * 100)[::-1], FIRST, k=2) == 0


@each_metric
def test_ties_that_decide_nothing(name):
    for scores in [9, 8, 7, *[0] * 97], [9, 5, 5, 5, 1]:
        judge(name, listed(score=scores), k=3)


def test_order_does_not_matter_to_a_set():
    assert metrics.recall(listed(score=[1] * 100), FIRST) == 1
    assert metrics.genre_coverage(listed(score=[1] * 100), GENRES) == 1


def test_ordinary_ties_among_counts():
    rng = np.random.default_rng(0)
    counts, users = 300 // np.arange(1, 101), np.arange(200)
    lists = frame({"user_id": users.repeat(100), "item_id": np.tile(range(100), 200)})
    held_out = frame({"user_id": users.repeat(5), "item_id": rng.integers(100, size=1000)})
    for k in 10, 25, None:
        metrics.ndcg(lists.assign(score=np.tile(counts, 200)), held_out, k=k)


@each_metric
def test_a_short_list_that_starts_past_k(name):
    with warns_once("'rank' of lists starts past k=10, as at 42, in 1 of 1 lists"):
        value = judge(name, listed(rank=[42]), k=10)
    assert judge(name, listed(rank=[1]), k=10) == value


@pytest.mark.parametrize("ranks", [[0, 1], [10, 42], range(11, 21), [41.5]])
def test_ranks_need_not_start_at_one(ranks):
    assert metrics.mrr(listed(rank=ranks), FIRST, k=10) == 1


def test_a_second_page_may_be_short_for_some():
    lists = frame({"user_id": [1, 2, 2], "item_id": [0, 0, 1], "rank": [3, 3, 4]})
    assert metrics.mrr(lists, FIRST, k=2) == 1


@each_metric
@pytest.mark.parametrize("ranks", [[1, 2, 1, 2], [0, 1, 0, 1, 2], [11, 13, 11, 12]])
def test_two_lists_in_one(name, ranks):
    lists = listed(rank=ranks, page=[min(at // 2, 1) for at in range(len(ranks))])
    with warns_once(r'starts again within 1 of 1 lists.*columns=\{"list": '):
        judge(name, lists)
    judge(name, lists, columns={"list": "page"})


def test_two_lists_among_other_rows():
    lists = frame({"user_id": [1, 2] * 4, "item_id": range(8), "rank": [1, 4, 2, 2, 1, 3, 2, 1]})
    with warns_once("starts again within 1 of 2 lists"):
        metrics.mrr(lists, FIRST)
    with pytest.warns(InputWarning) as caught:
        metrics.mrr(listed(rank=[1, 2, 1, 2], item_id=[0, 1, 1, 0]), FIRST)
    assert ["starts again" in str(warning.message) for warning in caught] == [False, True]


@pytest.mark.parametrize("ranks", [[1, 1, 2, 2], [1, 2, 2, 4], [1, 1, 3, 4], [1] * 5 + [2] * 5])
def test_tied_ranks_are_one_list_in_any_order(ranks):
    assert metrics.mrr(listed(rank=ranks), FIRST) == 1
    users = np.arange(100).repeat(len(ranks))
    lists = frame({"user_id": users, "item_id": np.arange(len(users)) % 20, "rank": ranks * 100})
    metrics.genre_coverage(lists.sample(frac=1, random_state=0), GENRES)


@pytest.mark.parametrize("name", ["ndcg", "recall", "precision", "mrr"])
def test_most_held_out_users_have_no_list(name):
    metric, lists = getattr(metrics, name), listed(rank=[1])
    held_out = frame({"user_id": range(1, 101), "item_id": 0})
    with warns_once("99 of the 100 users in held_out have no list.*per_user=True"):
        assert metric(lists, held_out) == 1
    assert metric(lists, held_out[:2]) == 1
    assert metric(lists, held_out, per_user=True)[name].tolist() == [1]


def test_many_lists_of_one_user_do_not_stand_for_the_others():
    held_out = frame({"user_id": range(1, 4), "item_id": 0})
    with warns_once("2 of the 3 users"):
        metrics.mrr(listed(rank=[1] * 3, page=[1, 2, 3]), held_out, columns={"list": "page"})


def test_targets_may_cover_many_more_users():
    history = frame({"user_id": range(100), "item_id": 0})
    assert metrics.overlap(listed(rank=[1]), history, GENRES) == 1


def test_a_scorer_counts_users_without_a_list():
    history = frame({"user_id": range(1, 5), "item_id": 9})
    model = reranker(GENRES, k=1, recommender=PrecomputedRecommender(listed(score=[1])))
    with pytest.warns(InputWarning) as caught:
        assert model.fit(history).score(history.assign(item_id=0)) == 0.25 * 0.25
    assert not any("have no list" in str(warning.message) for warning in caught)
