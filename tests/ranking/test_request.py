import numpy as np
import pandas as pd
import pytest

from sk_calib import CalibratedReranker, InputWarning
from sk_calib.measures import PowerOverlap
from tests.reranker.cases import as_lists, candidates, fitted

GENRES = {"a": "Drama", "b": "Comedy", "c": "Drama", "d": "Drama", "e": "Comedy"}
REQUEST = ["c", "d", "e"], [9, 8, 7]


@pytest.fixture
def reranker():
    history = pd.DataFrame({"user_id": "u", "item_id": ["a", "b"]})
    return CalibratedReranker(GENRES, k=2).fit(history)


@pytest.mark.parametrize("form", [list, tuple, np.array, pd.Series])
def test_a_known_user(reranker, form):
    assert reranker.rerank_user("u", *map(form, REQUEST)).tolist() == ["c", "e"]


@pytest.mark.parametrize("target", [{"drama": 3}, pd.Series({"Drama": 1, "Comedy": 0}), [0, 1]])
def test_a_stated_target_needs_no_user(reranker, target):
    assert reranker.rerank_user(None, *REQUEST, target=target).tolist() == ["c", "d"]


def test_an_unknown_user(reranker):
    with pytest.warns(InputWarning, match="base order"):
        assert reranker.rerank_user("new", *REQUEST).tolist() == ["c", "d"]
    reranker.set_params(handle_unknown="population")
    with pytest.warns(InputWarning, match="population"):
        assert reranker.rerank_user("new", *REQUEST).tolist() == ["c", "e"]
    with pytest.raises(ValueError, match="'new'"):
        reranker.set_params(handle_unknown="error").rerank_user("new", *REQUEST)


def test_changed_parameters_take_effect(reranker):
    assert reranker.rerank_user("u", *REQUEST).tolist() == ["c", "e"]
    reranker.calibration = 0
    assert reranker.rerank_user("u", *REQUEST).tolist() == ["c", "d"]
    reranker.set_params(measure=PowerOverlap(0.1), calibration=0.5)
    assert reranker.rerank_user("u", *REQUEST).tolist() == ["c", "e"]
    assert reranker.set_params(measure__beta=0.99).rerank_user("u", *REQUEST).tolist() == ["c", "d"]


@pytest.mark.parametrize("params", [{"prior_strength": 5}, {"max_relevance_loss": 0.03}])
def test_requests_of_any_size_in_turn_match_the_table(params):
    reranker, table = fitted(calibration=0.9, **params), candidates(40, 290)
    table = table[table.groupby("user_id").cumcount() < 10 + table["user_id"] * 97 % 280]
    lists = as_lists(reranker.transform(table))
    for user, pool in table.groupby("user_id"):
        assert reranker.rerank_user(user, pool["item_id"], pool["score"]).tolist() == lists[user]


def test_it_builds_no_frame(reranker, monkeypatch):
    monkeypatch.setattr(pd.DataFrame, "__init__", None)
    monkeypatch.setattr(pd.Series, "__init__", None)
    assert reranker.rerank_user("u", *REQUEST).tolist() == ["c", "e"]


def test_scores_in_place_of_ids_are_refused():
    history = pd.DataFrame({"user_id": [1], "item_id": 1})
    reranker = CalibratedReranker({1: "Drama", 2: "Comedy"}, k=2).fit(history)
    with pytest.raises(ValueError, match="scores passed in place of ids"):
        reranker.rerank_user(1, [0.9, 0.4], [1, 2])
    with pytest.raises(ValueError, match=r"'item_id' of X holds .* scores passed in place of ids"):
        reranker.transform(pd.DataFrame({"user_id": 1, "item_id": [0.9, 0.4], "score": [1, 2]}))


def test_unknown_fractions_are_ids_in_a_catalogue_of_fractions():
    history = pd.DataFrame({"user_id": [1], "item_id": 791.43})
    reranker = CalibratedReranker({791.43: "Film", 782.1: "Opera"}, k=2).fit(history)
    table = pd.DataFrame({"user_id": 1, "item_id": [510.1, 530.12], "score": [1, 2]})
    with pytest.warns(InputWarning, match="missing from item_genres"):
        assert reranker.rerank_user(1, [510.1, 530.12], [1, 2]).tolist() == [530.12, 510.1]
    with pytest.warns(InputWarning, match="missing from item_genres"):
        assert reranker.transform(table)["item_id"].tolist() == [530.12, 510.1]
