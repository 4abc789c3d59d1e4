"""The role "list": several lists for one user."""

import numpy as np
import pandas as pd
import pytest

from sk_calib import PrecomputedRecommender, metrics
from tests.frames import frames
from tests.frames.frames import cells, each_library, each_route, frame, names_of, warns_once
from tests.metrics import naive

BY = {"list": "request"}
LOG = {"user_id": 4 * [1], "request": list("aabb"), "item_id": [5, 6, 6, 5], "rank": [1, 2, 1, 2]}
HELD_OUT = {"user_id": [1], "item_id": [5]}


def joined(tables, library):
    """The same requests serve many users, and some users lack some of them."""
    table = pd.concat([table.assign(request=f"r{at}") for at, table in enumerate(tables)])
    return frame(table.sample(frac=1, random_state=0).to_dict("list"), library)


def draw_log(seed, library):
    cases = [naive.draw_case(3 * seed + at) for at in range(3)]
    cases[1] = cases[1]._replace(lists=dict(list(cases[1].lists.items())[::2]))
    cases[2] = cases[2]._replace(held_out=dict(list(cases[2].held_out.items())[::2]))
    lists = {
        (user, f"r{at}"): items
        for at, case in enumerate(cases)
        for user, items in case.lists.items()
    }
    return cases, lists, joined([case.lists_table() for case in cases], library)


def assert_agrees(name, tables, expected, k):
    metric = getattr(metrics, name)
    table = metric(*tables, k=k, per_user=True, columns=BY)
    assert (type(table), names_of(table)) == (type(tables[0]), ["user_id", "request", name])
    assert len(table) == len(expected)
    values = dict(zip(frames.pairs(table), cells(table, name), strict=True))
    assert values == pytest.approx(expected, abs=1e-9)
    assert metric(*tables, k=k, columns=BY) == pytest.approx(np.mean(list(expected.values())))


@each_library
@pytest.mark.parametrize(("seed", "k"), [(0, 1), (1, 3), (2, 20)])
@pytest.mark.parametrize("name", ["ndcg", "recall", "precision", "mrr"])
def test_accuracy_agrees_with_the_naive_version(name, seed, k, library):
    cases, lists, table = draw_log(seed, library)
    own = joined([case.held_out_table() for case in cases], library)
    for held_out, sources in (cases[0].held_out_table(), [cases[0]] * 3), (own, cases):
        expected = {
            (user, request): getattr(naive, name)(items, relevant, k)
            for (user, request), items in lists.items()
            if (relevant := sources[int(request[1])].held_out.get(user))
        }
        assert_agrees(name, (table, held_out), expected, k)


@each_library
@pytest.mark.parametrize(("seed", "k"), [(0, 1), (1, 3), (2, None)])
def test_calibration_agrees_with_the_naive_version(seed, k, library):
    (case, *_), lists, table = draw_log(seed, library)
    genres = case.genres

    def overlap(p, items):
        return naive.overlap(p, naive.mix(items, genres, naive.WEIGHTS["log"]), "hellinger")

    for name, twin in {
        "overlap": overlap,
        "miscalibration": lambda p, items: 1 - overlap(p, items),
        "kl_divergence": lambda p, items: naive.smoothed_kl(p, naive.mix(items, genres)),
        "mean_absolute_calibration_error": lambda p, items: naive.prefix_error(items, p, genres),
    }.items():
        expected = {
            key: twin(naive.vector(case.targets[key[0]]), items[:k])
            for key, items in lists.items()
            if key[0] in case.targets
        }
        assert_agrees(name, (table, case.targets, genres), expected, k)
    touched = {key: np.mean(naive.mix(items[:k], genres) > 0) for key, items in lists.items()}
    assert_agrees("genre_coverage", (table, genres), touched, k)
    listed = {item for items in lists.values() for item in items[:k]}
    assert metrics.catalog_coverage(table, genres, k=k, columns=BY) == len(listed) / naive.N_ITEMS


def test_other_forms_of_the_column():
    log, held_out = frame(LOG), frame(HELD_OUT)
    by_score = log.drop(columns="rank").assign(score=-log["rank"])
    for lists in log.set_index("request"), log.astype("category"), by_score:
        assert metrics.mrr(lists, held_out, columns=BY) == 0.75
    query = log.rename(columns={"request": "query_id"})  # also a usual name of the user
    assert metrics.mrr(query, held_out, columns={"list": "query_id"}) == 0.75
    days = pd.to_datetime(["2024-01-01"] * 2 + ["2024-01-02"] * 2)
    dated = log.assign(request=days), held_out.assign(request=days[-1])
    assert metrics.mrr(*dated, columns=BY) == 0.5
    assert metrics.mrr(log[:2], held_out, columns={"list": None}) == 1
    assert len(metrics.genre_coverage(log[:0], {5: "A"}, per_user=True, columns=BY)) == 0


@each_library
@pytest.mark.parametrize(
    ("lists", "held_out", "error", "message"),
    [
        (frames.renamed(LOG, request="page"), {}, ValueError, "gives 'request' as the list"),
        (LOG | {"request": ["a", None, "b", "b"]}, {}, ValueError, "'request' of lists.*missing"),
        (LOG, {"request": [""]}, ValueError, "'request' of held_out has a missing"),
        (LOG, {"request": [1]}, TypeError, "'request' of lists.*none can match"),
        (LOG, {"request": ["c"]}, ValueError, "None of the 2 lists.*its user and 'request'"),
    ],
)
def test_refusals(library, lists, held_out, error, message):
    with pytest.raises(error, match=message):
        metrics.ndcg(frame(lists, library), frame(HELD_OUT | held_out, library), columns=BY)


def test_the_column_cannot_have_the_name_of_the_result():
    lists = frame(frames.renamed(LOG, request="mrr"))
    with pytest.raises(ValueError, match="The list column cannot be named 'mrr'"):
        metrics.mrr(lists, frame(HELD_OUT), per_user=True, columns={"list": "mrr"})


def test_most_held_out_requests_have_no_list():
    held_out = frame({"user_id": 1, "item_id": 5, "request": list("abcde")})
    with warns_once("3 of the 5 pairs of user and 'request'"):
        assert metrics.mrr(frame(LOG), held_out, columns=BY) == 0.75


@each_route
def test_a_reranker_ignores_the_role(route):
    history = frame(frames.HISTORY)
    for candidates in frame(frames.CANDIDATES), frame(frames.CANDIDATES, request=[1, None] * 4):
        assert route(history, candidates, columns=BY).equals(route(history, candidates))


def test_shown_items_and_scores_ignore_the_role():
    first = PrecomputedRecommender(frame(frames.CANDIDATES, request=[1, 2] * 4))
    history, held_out = frame(frames.HISTORY), frame(frames.HELD_OUT, request=[7, 8])
    plain, named = (frames.reranker(recommender=first, columns=c).fit(history) for c in (None, BY))
    shown = plain.predict(history).assign(request=range(4))
    assert named.predict(history, shown=shown).equals(plain.predict(history, shown=shown))
    assert named.score(held_out) == plain.score(held_out)
