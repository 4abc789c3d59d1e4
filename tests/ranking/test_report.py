import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sk_calib import CalibratedReranker, InputWarning
from sk_calib.measures import DistanceOverlap
from tests.reranker.cases import as_lists, candidates, fitted, genre_rows


def parts(reranker, pool, user, items):
    """The overlap and relevance of a list, from the definitions."""
    weights = 1 / np.log2(np.arange(len(items)) + 2)
    weights /= weights.sum()
    scores = pool.set_index("item_id")["score"]
    relevance = ((scores - scores.min()) / np.ptp(scores.to_numpy()))[list(items)]
    mix = weights @ genre_rows(reranker)[list(items)]
    return np.sqrt(reranker.targets_.loc[user] * mix).sum(), weights @ relevance


def test_every_column_against_its_definition():
    reranker, table = fitted(k=2, calibration=0.7, solver="greedy"), candidates(4, 5)
    lists, report = as_lists(reranker.transform(table)), reranker.report(table)
    assert report["user_id"].tolist() == [0, 1, 2, 3]
    for row in report.itertuples():
        pool = table[table["user_id"] == row.user_id]
        base, chosen = pool.nlargest(2, "score")["item_id"].tolist(), lists[row.user_id]
        before, after = (parts(reranker, pool, row.user_id, items) for items in (base, chosen))
        orders = itertools.permutations(pool["item_id"], 2)
        every = np.array([parts(reranker, pool, row.user_id, items) for items in orders])
        assert_allclose([row.overlap_before, row.overlap_after], [before[0], after[0]])
        assert_allclose(row.relevance_kept, after[1] / before[1])
        assert_allclose(row.objective, 0.7 * after[0] + 0.3 * after[1])
        assert row.n_swapped_in == len(set(chosen) - set(base))
        assert row.calibration == 0.7
        assert (every @ [0.7, 0.3]).max() - 1e-12 <= row.upper_bound <= 1
        assert every[:, 0].max() - 1e-12 <= row.overlap_ceiling <= 1
        offered = genre_rows(reranker)[pool["item_id"]].any(axis=0)
        wanted = reranker.targets_.loc[row.user_id] > 0
        assert row.missing_genres == reranker.genres_[wanted & ~offered].tolist()


def test_a_poor_pool_shows_in_the_ceiling():
    genres = {1: "Drama", 2: "Comedy", 3: "Drama", 4: "Drama"}
    reranker = CalibratedReranker(genres, k=2).fit(pd.DataFrame({"user_id": 1, "item_id": [1, 2]}))
    row = reranker.report(pd.DataFrame({"user_id": 1, "item_id": [3, 4], "score": [2, 1]})).iloc[0]
    assert row["missing_genres"] == ["Comedy"]
    assert row["overlap_ceiling"] == pytest.approx(0.5**0.5)
    assert row["is_optimal"]


def test_exact_lists_are_marked_optimal():
    report = fitted(k=4, solver="exact", calibration=0.9).report(candidates(10, 15))
    assert report["is_optimal"].all()
    assert (report["upper_bound"] == report["objective"]).all()
    assert (
        report["objective"]
        >= fitted(k=4, calibration=0.9).report(candidates(10, 15))["objective"] - 1e-12
    ).all()


def test_a_user_without_a_target_has_no_overlap():
    with pytest.warns(InputWarning, match="no target"):
        row = fitted().report(candidates(1).assign(user_id=99)).iloc[0]
    assert row[["overlap_before", "overlap_after", "overlap_ceiling"]].isna().all()
    assert row[["relevance_kept", "n_swapped_in", "calibration"]].tolist() == [1, 0, 0]


def test_a_distance_says_that_it_has_no_bound():
    reranker = fitted(k=3, measure=DistanceOverlap(lambda p, q: np.abs(p - q).sum(), 2))
    with pytest.warns(InputWarning, match="no bound"):
        report = reranker.report(candidates(2, 8))
    assert report["upper_bound"].isna().all()
    assert not report["is_optimal"].any()
    assert (report["overlap_after"] >= report["overlap_before"]).all()


@pytest.mark.parametrize("solver", ["greedy", "local_search"])
@pytest.mark.parametrize("loss", [0, 0.02, 0.2])
def test_every_user_keeps_the_promised_relevance(solver, loss):
    reranker, table = fitted(calibration=0.95, max_relevance_loss=loss, solver=solver), candidates()
    report, lists = reranker.report(table), as_lists(reranker.transform(table))
    for row in report.itertuples():
        pool = table[table["user_id"] == row.user_id]
        base = parts(reranker, pool, row.user_id, pool.nlargest(10, "score")["item_id"])
        kept = parts(reranker, pool, row.user_id, lists[row.user_id])[1] / base[1]
        assert row.relevance_kept == pytest.approx(kept)
    assert report["relevance_kept"].min() >= 1 - loss
    assert report["calibration"].between(0, 0.95).all()
    gain = report["overlap_after"] - report["overlap_before"]
    assert gain.min() >= 0
    assert gain.mean() > 0.01 or loss == 0
