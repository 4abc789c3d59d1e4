import numpy as np
import pandas as pd
import pytest

from sk_calib import CalibratedReranker, InputWarning
from sk_calib.attributes import join_attributes
from sk_calib.solvers import Solver
from tests.reranker.cases import candidates, fitted, generated, genre_rows

OFFERED = candidates(1, 60)
REQUEST = OFFERED["item_id"], OFFERED["score"]
RECENT = [5, 17, 17, 250, 3]


class TargetSpy(Solver):
    def choose(self, problem):
        self.seen = problem.target
        return range(len(problem.weights))


def target_used(reranker, user, **request):
    reranker.set_params(solver=(spy := TargetSpy()))
    reranker.rerank_user(user, np.arange(300), np.arange(300), **request)
    return spy.seen


@pytest.mark.parametrize("params", [{}, {"half_life": "60 days"}, {"target_weights": "rating"}])
@pytest.mark.parametrize("user", [0, 7, 999])
def test_recent_items_count_as_further_rows(user, params):
    rows, items = generated().interactions, generated().items
    more = pd.DataFrame({"user_id": user, "item_id": RECENT, "rating": 1.0})
    rows = pd.concat([rows, more.assign(timestamp=rows["timestamp"].max())])
    reranker = fitted(calibration=0.9, **params)
    refitted = CalibratedReranker(items, calibration=0.9, **params).fit(rows)
    expected = refitted.rerank_user(user, *REQUEST).tolist()
    for history in (RECENT, pd.Series(RECENT), {5: 1, 17: 2, 250: 1, 3: 1}):
        assert reranker.rerank_user(user, *REQUEST, history=history).tolist() == expected
    found = target_used(reranker, user, history=RECENT)
    np.testing.assert_allclose(found, refitted.targets_.loc[user])
    pd.testing.assert_frame_equal(reranker.targets_, fitted(**params).targets_)


@pytest.mark.parametrize("user", [3, None])
def test_the_population_does_not_move(user):
    reranker, rows = fitted(prior_strength=4), generated().interactions
    genres = genre_rows(reranker)
    own = genres[[*rows["item_id"][rows["user_id"] == user], *RECENT]]
    expected = (own.sum(axis=0) + 4 * genres[rows["item_id"]].mean(axis=0)) / (len(own) + 4)
    np.testing.assert_allclose(target_used(reranker, user, history=RECENT), expected)


@pytest.mark.parametrize("recent", [RECENT, [1, 3]])
def test_each_attribute_keeps_its_weight(recent):
    """Odd items have no size, so the second history says nothing of that attribute."""
    rows, items = generated().interactions, generated().items
    sizes = {item: "SML"[item % 3] for item in range(0, 300, 2)}
    joined = join_attributes({"genre": items, "size": sizes}, weights={"genre": 3, "size": 1})
    more = pd.DataFrame({"user_id": 999, "item_id": recent})
    refitted = CalibratedReranker(joined).fit(pd.concat([rows[["user_id", "item_id"]], more]))
    reranker = CalibratedReranker(joined).fit(rows)
    found, expected = target_used(reranker, None, history=recent), refitted.targets_.loc[999]
    np.testing.assert_allclose(found, expected)


def test_a_stated_target_wins():
    reranker = fitted()
    reranker.partial_fit(targets={0: {reranker.genres_[0]: 1}})
    assert target_used(reranker, 0, history=RECENT).max() == 1
    with pytest.raises(ValueError, match="target= or history=, not both"):
        reranker.rerank_user(0, *REQUEST, history=RECENT, target=np.ones(8))


def test_recent_items_stay_candidates():
    best = int(OFFERED.nlargest(1, "score")["item_id"].iloc[0])
    assert best in fitted().rerank_user(None, *REQUEST, history=[best])


def test_handle_unknown_applies_only_if_there_is_still_no_target():
    reranker = fitted(handle_unknown="error")
    assert len(reranker.rerank_user(999, *REQUEST, history=RECENT)) == 10
    for history in ([], {5: 0}):
        with pytest.raises(ValueError, match="no target"):
            reranker.rerank_user(None, *REQUEST, history=history)


def test_doubtful_and_bad_histories():
    with pytest.warns(InputWarning, match="items in history are missing"):
        fitted().rerank_user(0, *REQUEST, history=[5, 10**6])
    with pytest.raises(TypeError, match="none can match"):
        fitted().rerank_user(0, *REQUEST, history=["5"])
    for weight in (-1, np.nan):
        with pytest.raises(ValueError, match="weights in history"):
            fitted().rerank_user(0, *REQUEST, history={5: weight})
    with pytest.raises(TypeError, match="history must be a sequence of ids"):
        fitted().rerank_user(0, *REQUEST, history=generated().interactions)


def test_counts_in_a_series_are_doubted():
    reranker, clicks = fitted(), pd.Series([7, 7, 9], name="item_id")
    request = None, range(20), range(20)
    for counts in clicks.value_counts(), clicks.to_frame().groupby("item_id").size():
        with pytest.warns(InputWarning, match=r"history.to_dict\(\)"):
            reranker.rerank_user(*request, history=counts)
        meant = reranker.rerank_user(*request, history=counts.to_dict())
        assert meant.tolist() == reranker.rerank_user(*request, history=clicks).tolist()
