"""New items, forgotten users and the learned prior, in a model that is in use."""

import pickle
import struct
import sys
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from sk_calib import CalibratedReranker, InputWarning
from sk_calib.attributes import join_attributes
from sk_calib.rules import AtMost
from tests.reranker.cases import candidates, fitted, generated, paused_ids

ITEMS = pd.DataFrame(
    {"item_id": [0, 1, 2], "genres": ["Rock|Pop", "Rock", "Pop"], "by": list("xxy")}
)
HISTORY = pd.DataFrame({"user_id": 1, "item_id": [0, 1]})


def small(**params):
    return CalibratedReranker(ITEMS, k=2, **params).fit(HISTORY)


def rows(user, *items):
    return pd.DataFrame({"user_id": user, "item_id": items})


def test_items_are_added_or_replaced_before_the_rows_are_read():
    reranker = small().partial_fit(rows(2, 1, 3), item_genres={1: "Pop", 3: "Folk|Rock"})
    assert reranker.genres_.tolist() == ["Pop", "Rock", "Folk"]
    assert reranker.targets_.values.tolist() == [[0.25, 0.75, 0], [0.5, 0.25, 0.25]]
    assert reranker.rerank_user(None, [0, 2, 3], [1, 1, 1], target={"Folk": 1})[0] == 3
    assert reranker.item_genres is ITEMS
    for fresh in (clone(reranker), pickle.loads(pickle.dumps(reranker))):
        assert fresh.fit(HISTORY).genres_.tolist() == ["Pop", "Rock"]


def test_new_items_are_read_with_the_fitted_separator():
    assert small().partial_fit(item_genres={3: "Food, Drink"}).genres_[-1] == "Food, Drink"


@pytest.mark.parametrize("params", [{}, {"prior_strength": 2, "half_life": "90 days"}])
def test_adding_items_equals_having_had_them(params):
    data, table = generated(), candidates()
    is_early = data.interactions["item_id"] < 150
    reranker = CalibratedReranker(data.items[:150], **params).fit(data.interactions[is_early])
    reranker.partial_fit(item_genres=data.items[150:220])
    reranker.partial_fit(data.interactions[~is_early], item_genres=data.items[220:])
    for model in (reranker, pickle.loads(pickle.dumps(reranker))):
        pd.testing.assert_frame_equal(model.transform(table), fitted(**params).transform(table))


def test_a_matrix_of_the_earlier_width_still_works():
    reranker = small().partial_fit(item_genres={3: "Folk"})
    for width in (3, 4):
        reranker.partial_fit(sp.csr_array(np.eye(2, width, 1)))
    assert reranker.targets_.loc[0].tolist() == [0, 1, 0]


def test_a_joined_catalogue_needs_a_joined_table():
    joined = join_attributes({"genre": ITEMS, "era": {0: "old", 1: "new", 2: "new"}})
    reranker = CalibratedReranker(joined).fit(HISTORY)
    with pytest.raises(ValueError, match="join_attributes"):
        reranker.partial_fit(item_genres={3: "Pop"})
    more = join_attributes({"genre": {3: "Pop"}, "era": {3: "old"}})
    target = reranker.partial_fit(rows(2, 3), item_genres=more).targets_.loc[2]
    assert target[target > 0].tolist() == [0.5, 0.5]


@pytest.mark.parametrize("is_rule_set_first", [True, False])
@pytest.mark.parametrize("is_stored", [True, False])
def test_new_items_cannot_escape_a_cap(is_rule_set_first, is_stored):
    rules = [AtMost(1, "by")]
    reranker = small(calibration=0, rules=rules if is_rule_set_first else None)
    reranker.partial_fit(item_genres=pd.DataFrame({"item_id": [3], "genres": "Pop", "by": "x"}))
    reranker.partial_fit(item_genres=pd.DataFrame({"item_id": [1], "genres": "Pop", "by": "z"}))
    reranker = pickle.loads(pickle.dumps(reranker)) if is_stored else reranker
    page = reranker.set_params(rules=rules).rerank_user(1, [3, 0, 1, 2], [4, 3, 2, 1])
    assert page.tolist() == [3, 1]


def test_without_the_rule_s_column_old_items_keep_theirs_and_new_ones_warn():
    reranker = small(calibration=0, rules=[AtMost(1, "by")]).partial_fit(item_genres={1: "Pop"})
    with pytest.warns(InputWarning, match="column 'by'"):
        reranker.partial_fit(item_genres={3: "Pop"})
    assert reranker.rerank_user(1, [0, 1, 3, 2], [4, 3, 2, 1]).tolist() == [0, 3]


@pytest.mark.parametrize(
    "update",
    [
        {},
        {"X": rows("text", 3), "item_genres": ITEMS.assign(item_id=[3, 4, 5], genres="Folk")},
        {"item_genres": ITEMS.assign(by=[["x", "y"]] * 3)},
        {"item_genres": ITEMS.assign(item_id=list("abc"))},
    ],
)
def test_a_failed_update_changes_nothing(update):
    reranker = small(rules=[AtMost(1, "by")])
    before = pickle.dumps(reranker)
    with pytest.raises((TypeError, ValueError), match=r"all are None|none can match|several"):
        reranker.partial_fit(**update)
    assert pickle.dumps(reranker) == before


@pytest.mark.parametrize("params", [{}, {"prior_strength": 3, "target_weights": "rating"}])
def test_forgetting_equals_never_having_seen(params):
    data = generated()
    history = data.interactions.assign(user_id=lambda t: "person-" + t["user_id"].astype(str) + "!")
    gone, stated = ["person-3!", "guest"], {"person-4!": {fitted().genres_[0]: 1}}
    reranker = CalibratedReranker(data.items, **params)
    reranker.fit(history, targets=stated | {"guest": stated["person-4!"]})
    assert len(reranker.targets_) == 41
    assert reranker.forget([*gone, "never seen"]) is reranker
    expected = clone(reranker).fit(history[history["user_id"] != gone[0]], targets=stated)
    pd.testing.assert_frame_equal(reranker.targets_, expected.targets_)
    stored = pickle.dumps(reranker)
    assert b"person-2!" in stored
    assert not any(id_.encode() in stored for id_ in gone)


def test_forgetting_one_user_nobody_or_everybody():
    reranker = fitted().forget(0).forget([])
    assert reranker.targets_.index.tolist() == list(range(1, 40))
    assert reranker.forget(range(40)).targets_.empty
    with pytest.warns(InputWarning, match="no target"):
        assert reranker.rerank_user(1, range(10), range(10))[0] == 9
    assert reranker.partial_fit(rows(5, 1)).targets_.index.tolist() == [5]


@pytest.mark.parametrize("last_item", [0, 9], ids=["with a genre", "without"])
@pytest.mark.parametrize("owner", [1, 3], ids=["kept", "forgotten"])
def test_forgetting_the_latest_user_turns_the_clock_back(last_item, owner):
    genres, day = {0: "Rock", 1: "Pop", 9: None}, 86400
    history = pd.DataFrame({"user_id": [1, 1, 2, 3, owner], "item_id": [0, 0, 1, 0, last_item]})
    history["timestamp"] = 1_600_000_000 + day * np.array([0, 1, 1, 170, 160])
    reranker = CalibratedReranker(genres, half_life="100 days", prior_strength=1).fit(history)
    expected = clone(reranker).fit(history[history["user_id"] != 3]).targets_
    reranker.set_params(half_life="1 day").forget(3)
    pd.testing.assert_frame_equal(reranker.targets_, expected)
    assert struct.pack("d", history["timestamp"].max()) not in pickle.dumps(reranker)
    assert struct.pack(">d", history["timestamp"].max()) not in pickle.dumps(reranker)


def test_a_fit_is_not_lost_to_an_update_that_began_earlier():
    reranker, (ids, has_begun, may_go_on) = fitted(), paused_ids(0)
    with ThreadPoolExecutor(2) as pool:
        forgetting = pool.submit(reranker.forget, ids)
        has_begun.wait()
        fitting = pool.submit(reranker.fit, rows(77, 1))
        wait([fitting], timeout=0.2)  # it would be done by now, if it did not wait for its turn
        may_go_on.set()
    assert forgetting.result() is fitting.result()
    assert reranker.targets_.index.tolist() == [77]


def test_forget_is_refused_where_it_cannot_work():
    assert not hasattr(CalibratedReranker(ITEMS, recommender="als"), "forget")
    with pytest.raises(NotFittedError):
        CalibratedReranker(ITEMS).forget(1)
    with pytest.raises(TypeError, match="none can match"):
        small().forget(["1"])


def test_a_learned_prior_stays_until_a_number_is_set():
    reranker = fitted(prior_strength="auto")
    learned = reranker.prior_strength_
    assert learned in 2.0 ** np.arange(-2, 9)
    pd.testing.assert_frame_equal(reranker.targets_, fitted(prior_strength=learned).targets_)
    reranker.partial_fit(rows(0, *[7] * 500)).forget(range(1, 40))
    assert pickle.loads(pickle.dumps(reranker)).prior_strength_ == learned
    assert reranker.set_params(prior_strength=0.3).partial_fit(rows(0, 1)).prior_strength_ == 0.3


@pytest.fixture
def frequent_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.usefixtures("frequent_switches")
def test_updates_from_several_threads_are_all_kept_and_disturb_no_request():
    items = generated().items.assign(shelf=lambda table: table["item_id"] % 9)
    reranker = CalibratedReranker(items, rules=[AtMost(2, "shelf")]).fit(generated().interactions)
    offered = candidates(1, 60)

    def serve():
        request = 39, offered["item_id"], offered["score"]
        return reranker.rerank_user(*request, history=[1, 2], shown=[3]).tolist()

    def work(step):
        new = {"item_id": [1000 + step], "genres": f"Genre {step}", "shelf": 0}
        reranker.partial_fit(item_genres=pd.DataFrame(new)).forget(step)
        return [serve() for _ in range(10)]

    expected = serve()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(16))) == [[expected] * 10] * 16
    assert reranker.targets_.shape == (40 - 16, 8 + 16)
