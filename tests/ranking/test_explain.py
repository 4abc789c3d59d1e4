import numpy as np
import pandas as pd
import polars as pl
import pytest

from sk_calib import CalibratedReranker, InputWarning, measures
from tests import naive
from tests.reranker.cases import as_lists, candidates, fitted, genre_rows


@pytest.mark.parametrize("n_shown", [0, 4])
@pytest.mark.parametrize(
    ("measure", "overlap"),
    [
        ("hellinger", naive.hellinger),
        ("total_variation", naive.total_variation),
        ("jensen_shannon", naive.jensen_shannon),
        (measures.KLOverlap(0.1), naive.kl(0.1)),
        (
            measures.ConcaveOverlap(np.log1p, lambda x: 1 / (1 + x)),
            naive.concave(np.log1p, lambda p: 1 + p),
        ),
        (measures.DistanceOverlap(lambda p, q: np.linalg.norm(p - q), 2), naive.distance(2, 2)),
    ],
)
def test_the_gain_is_what_an_empty_position_would_lose(measure, overlap, n_shown):
    reranker, table = fitted(k=4, measure=measure, solver="greedy"), candidates(5, 12)
    shown = reranker.transform(table)[: n_shown * 5]
    explained = reranker.explain(table, shown=shown)
    pd.testing.assert_frame_equal(explained.iloc[:, :-2], reranker.transform(table, shown=shown))
    weights, genres = naive.weights("log", n_shown + 4), genre_rows(reranker)
    whole = as_lists(pd.concat([shown, explained]))
    for row in explained.itertuples():
        target, mix = (
            reranker.targets_.loc[row.user_id].values,
            weights @ genres[whole[row.user_id]],
        )
        part = weights[row.rank - 1] * genres[row.item_id]
        losses = overlap(target, mix) - overlap(target, (mix - [part, *np.diag(part)]).clip(0))
        assert row.overlap_gain == pytest.approx(losses[0], abs=1e-6)
        if pd.isna(row.top_genre):
            assert losses[1:].max() < 1e-6
        else:
            named = losses[1 + reranker.genres_.tolist().index(row.top_genre)]
            assert named == pytest.approx(losses[1:].max(), abs=1e-6)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_an_item_that_adds_nothing_and_a_user_without_a_target(frame):
    history = pd.DataFrame({"user_id": [1], "item_id": "a"})
    reranker = CalibratedReranker({"a": "Drama", "b": "Comedy"}, k=2).fit(history)
    table = frame({"user_id": [1, 1, 2, 2], "item_id": list("abab"), "score": [2, 1, 2, 1]})
    with pytest.warns(InputWarning, match="no target"):
        found = reranker.explain(table)
    assert isinstance(found, frame)
    assert [None if pd.isna(g) else g for g in found["top_genre"]] == ["Drama", None, None, None]
    expected = [naive.weights("log", 2)[0] ** 0.5, 0, np.nan, np.nan]
    np.testing.assert_allclose(found["overlap_gain"].to_numpy(), expected)
    assert list(reranker.explain(table[:0]).columns) == list(found.columns)
