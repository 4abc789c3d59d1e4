import math

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import distance
from scipy.stats import entropy

from sk_calib import CalibratedReranker, InputWarning, metrics
from sk_calib.datasets import make_interactions
from sk_calib.measures import PowerOverlap
from tests.metrics import naive

GENRES = {1: "Drama", 2: "Drama|Comedy", 3: "Comedy", 4: "Horror", 5: ""}
TARGETS = {"ann": {"Drama": 0.5, "Comedy": 0.5}}


def list_of(*items):
    return pd.DataFrame({"user_id": "ann", "item_id": items, "rank": range(1, len(items) + 1)})


def assert_agrees(metric, case, of_user, k=None, **options):
    expected = {
        user: of_user(naive.vector(case.targets[user]), items[:k])
        for user, items in case.lists.items()
        if user in case.targets
    }
    tables = case.lists_table(), case.targets, case.genres
    table = metric(*tables, k=k, per_user=True, **options)
    assert list(table) == ["user_id", metric.__name__]
    assert naive.by_user(table) == pytest.approx(expected, abs=1e-9)
    assert metric(*tables, k=k, **options) == pytest.approx(np.mean(list(expected.values())))


@pytest.mark.parametrize("weights", naive.WEIGHTS)
@pytest.mark.parametrize("measure", naive.TERMS)
def test_overlap_and_miscalibration_agree_with_the_naive_versions(measure, weights):
    case, options = naive.draw_case(0), {"measure": measure, "position_weights": weights}

    def overlap(p, items):
        return naive.overlap(p, naive.mix(items, case.genres, naive.WEIGHTS[weights]), measure)

    def miscalibration(p, items):
        q = naive.mix(items, case.genres, naive.WEIGHTS[weights])
        return naive.smoothed_kl(p, q) if measure == "kl" else 1 - overlap(p, items)

    assert_agrees(metrics.overlap, case, overlap, **options)
    assert_agrees(metrics.miscalibration, case, miscalibration, k=4, **options)


@pytest.mark.parametrize("k", [None, 1, 3, 20])
def test_the_others_agree_with_the_naive_versions(k):
    case = naive.draw_case(1)

    def kl(p, items):
        return naive.smoothed_kl(p, naive.mix(items, case.genres), 0.1)

    def prefix_error(p, items):
        return naive.prefix_error(items, p, case.genres)

    assert_agrees(metrics.kl_divergence, case, kl, k=k, alpha=0.1)
    assert_agrees(metrics.mean_absolute_calibration_error, case, prefix_error, k=k)

    tables = case.lists_table(), case.genres
    touched = {
        user: len({genre for item in items[:k] for genre in case.genres[item]}) / 6
        for user, items in case.lists.items()
    }
    assert naive.by_user(metrics.genre_coverage(*tables, k=k, per_user=True)) == touched
    assert metrics.genre_coverage(*tables, k=k) == pytest.approx(np.mean(list(touched.values())))
    listed = {item for items in case.lists.values() for item in items[:k]}
    assert metrics.catalog_coverage(*tables, k=k) == len(listed) / naive.N_ITEMS


@pytest.mark.parametrize(
    ("measure", "divergence"),
    [
        ("hellinger", lambda p, q: distance.sqeuclidean(np.sqrt(p), np.sqrt(q)) / 2),
        ("total_variation", lambda p, q: distance.cityblock(p, q) / 2),
        ("jensen_shannon", lambda p, q: distance.jensenshannon(p, q, base=2) ** 2),
        ("triangular", lambda p, q: distance.sqeuclidean(p, q, w=1 / (p + q + 1e-300)) / 2),
        ("kl", lambda p, q: entropy(p, 0.99 * q + 0.01 * p)),
    ],
)
def test_divergences_agree_with_scipy(measure, divergence):
    case = naive.draw_case(2)
    case = case._replace(genres={item: genres or ["A"] for item, genres in case.genres.items()})

    def expected(p, items):
        return divergence(p, naive.mix(items, case.genres))

    options = {"measure": measure, "position_weights": "uniform"}
    assert_agrees(metrics.miscalibration, case, expected, **options)
    if measure == "kl":
        assert_agrees(metrics.kl_divergence, case, expected)


def test_by_hand():
    tables = list_of(1, 2), TARGETS, GENRES  # 3/4 drama at equal weights, 7/8 at 3 to 1
    assert metrics.overlap(*tables, position_weights=[3, 1]) == pytest.approx((7**0.5 + 1) / 4)
    assert metrics.miscalibration(
        *tables, position_weights=[3, 1], measure="total_variation"
    ) == pytest.approx(3 / 8)
    assert metrics.overlap(*tables, k=1, measure=PowerOverlap(0.25)) == pytest.approx(0.5**0.75)
    assert metrics.kl_divergence(*tables) == pytest.approx(math.log(0.25 / 0.7475 / 0.2525) / 2)
    assert metrics.mean_absolute_calibration_error(*tables) == pytest.approx((1 / 3 + 1 / 6) / 2)
    assert metrics.genre_coverage(list_of(1, 2), GENRES) == 2 / 3
    assert metrics.catalog_coverage(list_of(1, 2), GENRES) == 2 / 5


@pytest.mark.parametrize("measure", naive.TERMS)
def test_the_ends_of_the_scale(measure):
    def of(*items):
        return metrics.miscalibration(list_of(*items), TARGETS, GENRES, measure=measure)

    assert 0 <= of(2) < 1e-12
    assert of(4) == of(5) == pytest.approx(math.log(100) if measure == "kl" else 1)


def test_a_missing_item_keeps_its_position_and_matches_nothing():
    with pytest.warns(InputWarning, match="1 of the 2 items"):
        value = metrics.overlap(list_of(99, 2), TARGETS, GENRES, position_weights=[3, 1])
    assert value == pytest.approx(0.5)
    with pytest.warns(InputWarning, match="1 of the 2 items"):
        assert metrics.catalog_coverage(list_of(99, 2), GENRES) == 1 / 5


def test_targets_are_counted_from_a_history():
    history = pd.DataFrame({"user_id": "ann", "item_id": [1, 2, 5]})  # 3/4 drama
    assert metrics.overlap(list_of(1), history, GENRES) == pytest.approx(0.75**0.5)


def test_overlap_is_what_the_reranker_reports():
    data = make_interactions(30, 100, 8, interactions_per_user=10, random_state=0)
    rng = np.random.default_rng(0)
    candidates = pd.DataFrame(
        {
            "user_id": np.repeat(range(30), 20),
            "item_id": [*range(100)] * 6,
            "score": rng.random(600),
        }
    )
    reranker = CalibratedReranker(data.items).fit(data.interactions)
    lists, report = reranker.transform(candidates), reranker.report(candidates)
    for table, column in (lists, "overlap_after"), (candidates, "overlap_before"):
        for targets in reranker.targets_, data.interactions:
            overlaps = metrics.overlap(table, targets, data.items, k=10, per_user=True)
            np.testing.assert_allclose(overlaps["overlap"], report[column])


@pytest.mark.parametrize(
    ("targets", "options", "message"),
    [
        ({"bob": {"Drama": 1}}, {}, "None of the 1 users in lists has a target"),
        ({"ann": {"Jazz": 1}}, {}, "'Jazz'"),
        (TARGETS, {"measure": "cosine"}, "measure must be one of"),
        (TARGETS, {"position_weights": [1]}, "position_weights has 1 values"),
    ],
)
def test_refusals(targets, options, message):
    with pytest.raises(ValueError, match=message):
        metrics.miscalibration(list_of(1, 2), targets, GENRES, **options)


def test_empty_lists_have_no_mean():
    with pytest.raises(ValueError, match="lists is empty"):
        metrics.genre_coverage(list_of(1).iloc[:0], GENRES)
    assert metrics.catalog_coverage(list_of(1).iloc[:0], GENRES) == 0
