import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.base import clone

from sk_calib import CalibratedReranker, PopularityRecommender, metrics, rerank
from sk_calib.attention import Geometric, PowerLaw
from sk_calib.attention._weights import resolve_weights
from sk_calib.datasets import make_interactions
from sk_calib.model_selection import list_scorer, tradeoff_curve
from sk_calib.plotting import GenreMixDisplay

GENRES = {item: "AABBC"[item % 5] for item in range(20)}
HISTORY = pd.DataFrame({"user_id": 1, "item_id": [0, 2, 4, 9]})
CANDIDATES = pd.DataFrame({"user_id": 1, "item_id": range(10, 20), "score": range(10, 0, -1)})


@pytest.mark.parametrize(
    ("curve", "same"),
    [
        (Geometric(), "geometric"),
        (Geometric(1), "uniform"),
        (Geometric(0.5), [8, 4, 2, 1]),
        (PowerLaw(), "reciprocal"),
        (PowerLaw(0), "uniform"),
        (PowerLaw(2), [144, 36, 16, 9]),
    ],
)
def test_values(curve, same):
    np.testing.assert_allclose(resolve_weights(curve, 4), resolve_weights(same, 4), rtol=1e-15)


@pytest.mark.parametrize(
    "curve", [Geometric(5e-324), Geometric(1 - 2e-16), PowerLaw(1e-16), PowerLaw(1e308)]
)
def test_extreme_parameters_still_give_weights(curve):
    weights = resolve_weights(curve, 10_000)
    assert weights.sum() == pytest.approx(1)
    assert (np.diff(weights) <= 0).all()


@pytest.mark.parametrize(
    ("curve", "error", "message"),
    [
        (Geometric(0), ValueError, "ratio must be above 0"),
        (Geometric(1.1), ValueError, "ratio must be between 0 and 1, got 1.1"),
        (Geometric(np.nan), ValueError, "ratio must be between"),
        (Geometric("0.5"), TypeError, "ratio must be a number"),
        (PowerLaw(-1), ValueError, "exponent must be finite and at least 0"),
        (PowerLaw(np.inf), ValueError, "exponent must be finite"),
        (Geometric, TypeError, r"Pass an object of it: Geometric\(\)"),
    ],
)
def test_bad_parameters_are_refused_by_fit(curve, error, message):
    with pytest.raises(error, match=message):
        CalibratedReranker(GENRES, position_weights=curve).fit(HISTORY)


def test_everything_that_takes_weights_takes_them():
    def results(weights):
        reranker = CalibratedReranker(GENRES, k=4, position_weights=weights).fit(HISTORY)
        lists = reranker.transform(CANDIDATES)
        one = rerank(np.eye(4), [0, 0.2, 0.3, 0.5], k=4, position_weights=weights)
        overlap = metrics.overlap(lists, HISTORY, GENRES, position_weights=weights)
        return lists["item_id"].tolist(), one.objective, overlap

    assert results(Geometric(0.5)) == results([8, 4, 2, 1]) != results("uniform")


def test_so_do_scorers_curves_and_pictures():
    data = make_interactions(30, 80, 5, random_state=0)
    rows, popular = data.interactions, PopularityRecommender(exclude_seen=False)

    def results(weights):
        reranker = CalibratedReranker(
            data.items, k=4, position_weights=weights, recommender=popular
        ).fit(rows)
        scorer = pickle.loads(pickle.dumps(list_scorer("overlap", position_weights=weights)))
        curve = tradeoff_curve(reranker, rows, calibrations=[1], cv=1, position_weights=weights)
        ax = GenreMixDisplay.from_estimator(reranker, rows, user_id=0, ax=Figure().subplots()).ax_
        bars = [bar.get_width() * bar.get_height() for bar in ax.patches]
        return scorer(reranker, rows), curve["miscalibration"].tolist(), bars

    by_curve = results(Geometric(0.5))
    assert by_curve == results([8, 4, 2, 1])
    assert all(a != b for a, b in zip(by_curve, results("uniform"), strict=True))


def test_a_nested_parameter_acts_at_once_and_is_cloned_and_stored():
    def request(reranker):
        return reranker.rerank_user(1, CANDIDATES["item_id"], CANDIDATES["score"]).tolist()

    reranker = CalibratedReranker(GENRES, k=4, position_weights=Geometric(1)).fit(HISTORY)
    flat = request(reranker)
    steep = request(reranker.set_params(position_weights__ratio=0.2))
    assert steep != flat
    assert request(clone(reranker).fit(HISTORY)) == steep
    assert request(pickle.loads(pickle.dumps(reranker))) == steep
