import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sk_calib import CalibratedReranker, InputWarning, PopularityRecommender
from sk_calib.model_selection import UserHoldout, tradeoff_curve
from sk_calib.rules import AtLeast, AtMost, Exclude, Pin
from tests.reranker.cases import as_lists, candidates, fitted, generated

ITEMS = pd.DataFrame(
    {
        "item_id": list("abcdef"),
        "genres": "Rock",
        "artist": ["x", "x", "x", "y", "y", None],
        "is_new": [False, False, False, False, True, None],
        "slot": [None, None, None, None, 1, None],
    }
)
HISTORY = pd.DataFrame({"user_id": [1], "item_id": "a"})
OFFERED = pd.DataFrame({"user_id": 1, "item_id": list("abcdef"), "score": [6, 5, 4, 3, 2, 1]})


def model(*rules, items=ITEMS, **params):
    return CalibratedReranker(items, **{"k": 3, "rules": list(rules)} | params).fit(HISTORY)


def page(reranker, shown="", offered=OFFERED):
    """The page as a word, from a batch; a request must agree."""
    earlier = pd.DataFrame({"user_id": 1, "item_id": list(shown), "rank": range(1, len(shown) + 1)})
    found = "".join(reranker.transform(offered, shown=earlier if shown else None)["item_id"])
    request = reranker.rerank_user(1, offered["item_id"], offered["score"], shown=list(shown))
    assert "".join(request) == found
    return found


@pytest.mark.parametrize("calibration", [0, 0.5])
@pytest.mark.parametrize(
    ("rules", "shown", "expected"),
    [
        ([AtMost(1, "artist")], "", "adf"),
        ([AtMost(2, "artist")], "", "abd"),
        ([AtMost(1, "artist", within=2)], "", "adb"),
        ([AtMost(1, "artist", within=2)], "a", "dbe"),
        ([AtMost(2, "artist")], "a", "bcd"),
        ([AtLeast(1, "is_new")], "", "abe"),
        ([Pin("slot")], "", "eab"),
        ([Pin("slot"), AtLeast(1, "is_new"), AtMost(1, "artist")], "", "eaf"),
        ([Exclude({"a", "c"}), Pin({"a": 1})], "", "bde"),
        ([Exclude("is_new"), Exclude({"b": True, "c": False})], "a", "cdf"),
        ([AtMost(1, where={"a", "b", "d"})], "", "ace"),
        ([AtMost(1, "artist", where={"a", "b", "d"})], "", "acd"),
        ([AtMost(1, where={"a", "b", "c"}, within=2)], "a", "dbe"),
        ([Pin({"z": 1})], "", "abc"),
        ([Pin({"f": 1})], "a", "bcd"),
        ([Pin({"f": 1, "e": 1})], "", "eab"),
        ([Pin({"a": 5})], "", "bcd"),
        ([Pin({"a": 5})], "bcd", "eaf"),
    ],
)
def test_a_rule(rules, shown, expected, calibration):
    assert page(model(*rules, calibration=calibration), shown) == expected


@pytest.mark.parametrize(
    ("rule", "column", "expected"),
    [
        (lambda by: AtMost(1, by), "artist", "adf"),
        (lambda where: AtLeast(1, where), "is_new", "abe"),
        (Pin, "slot", "eab"),
    ],
)
def test_every_source_of_values(rule, column, expected):
    series, genres = ITEMS.set_index("item_id")[column], ITEMS[["item_id", "genres"]]
    for source in (series, series.to_dict(), series.dropna().astype("category")):
        assert page(model(rule(source), items=genres)) == expected
    assert page(model(rule(column), items=pl.from_pandas(ITEMS))) == expected
    offered = OFFERED.assign(**{column: ITEMS[column]})
    # The candidates' column comes before that of item_genres.
    reranker = model(rule(column), items=genres.assign(**{column: None}))
    for table in (offered, offered[::-1], pl.from_pandas(offered)):
        assert "".join(reranker.transform(table)["item_id"]) == expected


@pytest.mark.parametrize("params", [{}, {"score_scaling": "rank"}, {"solver": "continuous_greedy"}])
@pytest.mark.parametrize("source", ["candidates", "items", "set"])
def test_excluding_equals_filtering_first(source, params):
    table, items = candidates(8), generated().items.assign(gone=lambda t: t["item_id"] % 3 == 0)
    table["gone"] = table["item_id"] % 3 == 0
    reranker = CalibratedReranker(items, random_state=0, **params).fit(generated().interactions)
    offered = table if source == "candidates" else table.drop(columns="gone")
    rules = [Exclude(set(range(0, 300, 3)) if source == "set" else "gone")]
    expected = reranker.transform(offered[~table["gone"]])
    pd.testing.assert_frame_equal(reranker.transform(offered, rules=rules), expected)
    own = table[table["user_id"] == 0]
    request = reranker.rerank_user(0, own["item_id"], own["score"], rules=rules)
    assert request.tolist() == as_lists(expected)[0]
    assert reranker.report(offered, rules=rules)["rules_met"].all()


def test_too_few_candidates_after_excluding_is_said_so():
    with pytest.warns(InputWarning, match="fewer than k=3 candidates once .* excluded"):
        assert page(model(Exclude(set("abcd")))) == "ef"
    with pytest.warns(InputWarning, match="excluded"):
        assert page(model(Exclude(set("abcdef")))) == ""


@pytest.mark.parametrize(
    ("n", "advice", "meant", "expected"),
    [
        (0, r"Exclude\('blocked'\)", Exclude("blocked"), "cde"),
        (1, r"AtMost\(1, where='blocked'\)", AtMost(1, where="blocked"), "acd"),
    ],
)
def test_a_cap_by_flags_shows_what_was_meant(n, advice, meant, expected):
    items = ITEMS.assign(blocked=[True, True, False, False, False, False])
    with pytest.warns(InputWarning, match=advice):
        assert len(page(model(AtMost(n, "blocked"), items=items))) == 2 * n
    assert page(model(meant, items=items)) == expected


def test_spellings_of_a_genre_are_one_group_and_in_other_columns_a_warning():
    items = ITEMS.assign(genres=["Drama", "drama", "War", "war ", "Noir", None])
    reranker = model(AtMost(1, "genres"), items=items, calibration=0)
    assert page(reranker) == "ace"
    assert page(reranker.partial_fit(item_genres={"c": "DRAMA"})) == "ade"
    with pytest.warns(InputWarning, match="counts 'Abba' and 'abba' in 'artist' as two groups"):
        model(AtMost(1, "artist"), items=ITEMS.assign(artist=["Abba", "abba", "Blur"] * 2))
    codes = ITEMS.assign(artist=["aB3", "Ab3", "ab3"] * 2)
    assert page(model(AtMost(1, "artist"), items=codes)) == "abc"


def test_flags_may_be_words():
    items = ITEMS.assign(is_new=["no", "No", "", "n", "Yes ", None])
    assert page(model(AtLeast(1, "is_new"), items=items)) == "abe"


def test_a_set_of_ids():
    assert page(model(AtLeast(2, {"e", "f"}))) == "aef"


def test_a_window_reads_a_candidates_column_from_the_shown_table():
    reranker = model(AtMost(1, "shop", within=2), k=1)
    offered = OFFERED.assign(shop=list("sstttt"))
    first = reranker.transform(offered)
    assert reranker.transform(offered[1:], shown=first)["item_id"].tolist() == ["c"]
    with pytest.warns(InputWarning, match="shown has no column 'shop'"):
        reranker.transform(offered[1:], shown=first.drop(columns="shop"))


def test_the_rules_of_a_request_add_to_the_estimator_s_and_set_params_acts_at_once():
    reranker, request = model(AtMost(1, "artist")), (1, OFFERED["item_id"], OFFERED["score"])
    assert "".join(reranker.rerank_user(*request, rules=[Pin({"c": 2})])) == "dcf"
    assert page(reranker) == "adf"
    assert page(reranker.set_params(rules=[Pin("slot")])) == "eab"
    assert page(reranker.set_params(rules=None)) == "abc"


def test_rules_hold_for_a_user_without_a_target():
    with pytest.warns(InputWarning, match="no target"):
        lists = model(AtMost(1, "artist")).transform(OFFERED.assign(user_id=2))
    assert "".join(lists["item_id"]) == "adf"


@pytest.mark.parametrize(
    ("rules", "k", "expected", "messages", "is_met"),
    [
        ([AtMost(1, "artist")], 4, "adf", ["too few candidates"], True),
        ([AtMost(1, "artist"), Pin({"b": 1, "c": 2})], 3, "bcd", ["Pinned items break"], False),
        ([AtLeast(2, "is_new")], 3, "abe", ["AtLeast rule is not met"], False),
        ([AtMost(1, "artist"), Pin({"f": 5})], 5, "adf", ["above its rank", "too few"], False),
    ],
)
def test_rules_that_cannot_be_met_warn(rules, k, expected, messages, is_met):
    reranker, any_of_them = model(*rules, k=k), "|".join(messages)
    with pytest.warns(InputWarning, match=any_of_them) as of_page:
        assert page(reranker) == expected
    with pytest.warns(InputWarning, match=any_of_them) as of_report:
        assert reranker.report(OFFERED)["rules_met"].tolist() == [is_met]
    for caught in of_page, of_report:
        said = " ".join(str(warning.message) for warning in caught)
        assert [message for message in messages if message not in said] == []


@pytest.mark.parametrize(
    ("rules", "error", "message"),
    [
        ([AtMost(1, "singer")], ValueError, "names the column 'singer'"),
        ([AtMost(-1, "artist")], ValueError, "at least 0"),
        ([AtLeast(-1, "is_new")], ValueError, "at least 0"),
        ([AtLeast(1.5, "is_new")], TypeError, "integer"),
        ([AtMost(1, "artist", within=0)], ValueError, "within"),
        ([Pin({"a": 1.5})], ValueError, "whole numbers"),
        ([Pin({"a": 0})], ValueError, "whole numbers"),
        ([Pin("artist")], ValueError, "whole numbers"),
        ([AtLeast(1, "artist")], ValueError, "True or False"),
        ([AtMost(1, {"a": ["x", "y"]})], ValueError, "several values"),
        ([AtMost(1, {7: "x"})], TypeError, "none can match"),
        ([AtMost(1, pd.Series(["x", "y"], ["a", "a"]))], ValueError, "repeats the ids"),
        ([AtMost(1, ["artist", "slot"])], TypeError, "name of a column"),
        (AtMost(1, "artist"), TypeError, "must be a list"),
        (["artist"], TypeError, "must be a list"),
    ],
)
def test_a_bad_rule(rules, error, message):
    reranker = model().set_params(rules=rules)
    with pytest.raises(error, match=message):
        reranker.transform(OFFERED)
    with pytest.raises(error, match=message):
        reranker.rerank_user(1, OFFERED["item_id"], OFFERED["score"])


@pytest.mark.parametrize(
    ("items", "by"),
    [
        (ITEMS.assign(artist=[["x", "y"]] * 6), "artist"),
        (pd.concat([ITEMS, ITEMS[:1].assign(genres="Pop", artist="z")]), "artist"),
        (ITEMS.assign(genres="Rock|Pop"), "genres"),
    ],
)
def test_several_groups_for_an_item_are_refused_in_fit(items, by):
    with pytest.raises(ValueError, match="several values"):
        model(AtMost(1, by), items=items)


@pytest.mark.parametrize("wrap", [dict, pd.Series])
def test_fit_checks_a_whole_mapping_and_not_only_the_candidates(wrap):
    with pytest.raises(ValueError, match="whole numbers from 1"):
        model(Pin(wrap({"a": 1, "unlisted": -1})))
    with pytest.raises(ValueError, match="True or False"):
        model(AtLeast(1, wrap({"a": True, "unlisted": "maybe"})))


def test_a_column_that_was_read_as_a_genre_warns():
    items = pd.DataFrame({"item_id": list("abcdef"), "Rock": 1, "is_new": [0, 0, 0, 0, 1, 0]})
    with pytest.warns(InputWarning, match=r"columns=\{\"genres\": \['Rock'\]\}"):
        assert model(AtLeast(1, "is_new"), items=items).genres_.tolist() == ["Rock", "is_new"]
    assert page(model(AtLeast(1, "is_new"), items=items, columns={"genres": ["Rock"]})) == "abe"


def test_continuous_greedy_takes_only_pins():
    assert page(model(Pin({"f": 2}), solver="continuous_greedy", random_state=0))[1] == "f"
    with pytest.raises(ValueError, match="ContinuousGreedy takes no rule but Pin and Exclude"):
        model(AtMost(1, "artist"), solver="continuous_greedy")


def test_a_stored_or_cloned_model_keeps_its_rules():
    reranker = model(AtMost(1, "artist"), Pin(pd.Series({"e": 1})))
    assert page(pickle.loads(pickle.dumps(reranker))) == "eaf"
    assert page(clone(reranker).fit(HISTORY)) == "eaf"


SHELVES = {item: item % 7 for item in range(300)}


def test_the_list_at_strength_0_is_the_base_of_the_budget_and_the_report():
    table, rules = candidates(), [AtMost(2, SHELVES), AtLeast(2, set(range(0, 300, 3)))]
    reranker = fitted(rules=rules, calibration=1, max_relevance_loss=0.03)
    scores = table.groupby("user_id")["score"]
    table["score"] = (table["score"] - scores.transform("min")) / scores.transform(np.ptp)

    def relevance(lists):
        return (lists["base_score"] / np.log2(1 + lists["rank"])).groupby(lists["user_id"]).sum()

    base = fitted(rules=rules, calibration=0).transform(table)
    kept = relevance(reranker.transform(table)) / relevance(base)
    assert 0.97 - 1e-9 <= kept.min() < 0.99
    np.testing.assert_allclose(reranker.report(table)["relevance_kept"], kept)


def test_rules_in_a_pipeline_a_search_and_the_curve():
    data, cv = generated(), UserHoldout(n_splits=1, random_state=0)
    items = data.items.assign(shelf=data.items["item_id"] % 7)
    pipe = make_pipeline(PopularityRecommender(), CalibratedReranker(items, k=5))
    grid = {"calibratedreranker__rules": [[AtMost(1, "shelf")], [AtMost(1, SHELVES)], None]}
    scores = GridSearchCV(pipe, grid, cv=cv).fit(data.interactions).cv_results_["mean_test_score"]
    assert scores[0] == scores[1] != scores[2]

    free = tradeoff_curve(pipe, data.interactions, cv=cv)
    pipe.set_params(calibratedreranker__rules=[AtMost(1, "shelf")])
    assert not tradeoff_curve(pipe, data.interactions, cv=cv).equals(free)
    lists = as_lists(pipe.fit(data.interactions).predict(data.interactions))
    assert [len({item % 7 for item in each}) for each in lists.values()] == [5] * 40


NUMBERED = ITEMS.assign(item_id=[5, 4, 3, 2, 1, 0])


def numbered_page(rule, items=NUMBERED):
    reranker = CalibratedReranker(items, k=3, rules=[rule]).fit(HISTORY.assign(item_id=0))
    return reranker.rerank_user(1, items["item_id"], OFFERED["score"]).tolist()


@pytest.mark.parametrize("column", [NUMBERED["artist"], NUMBERED["artist"].iloc[[0, 1, 4]]])
def test_a_column_with_row_numbers_does_not_pass_for_a_series_by_id(column):
    with pytest.warns(InputWarning, match=r"set_index\('item_id'\)"):
        numbered_page(AtMost(1, by=column))


def test_a_series_by_id_is_not_doubted():
    by_id = NUMBERED.set_index("item_id")["artist"]
    for artists in by_id, pd.Series(by_id.to_dict()):
        assert numbered_page(AtMost(1, by=artists)) == [5, 2, 0]
    assert numbered_page(AtMost(1, by=ITEMS["artist"]), ITEMS.assign(item_id=range(6))) == [0, 3, 5]
