"""A page is full whenever it can be, at the sizes that users bring."""

import numpy as np
import pandas as pd
import pytest

from sk_calib import CalibratedReranker, InputWarning
from sk_calib.rules import AtLeast, AtMost
from sk_calib.solvers import Exact, _planning
from tests.rules.large_pages import LargePage

HISTORY = pd.DataFrame({"user_id": [0], "item_id": 0})


@pytest.mark.parametrize("has_windows", [False, True])
def test_no_possible_page_is_missed_and_no_rule_silently_broken(has_windows):
    shares = []
    for seed in range(30):
        case = LargePage.random(seed, has_windows=has_windows, longest=30)
        solver = ["local_search", "greedy", Exact(20)][seed % 3]
        model = case.model(calibration=0 if seed % 6 == 0 else 0.7, solver=solver)
        page, said = case.serve(model)
        assert case.keeps_caps(page)
        assert case.is_full(page) or (said and case.can_be_full() is False)
        if case.is_full(page) and not model.calibration:
            shares.append(case.share_of_best(page))
    assert has_windows or 0.97 <= np.mean(shares) <= 1 + 1e-9


@pytest.mark.parametrize("has_windows", [False, True])
@pytest.mark.filterwarnings("ignore::sk_calib.InputWarning")
def test_a_hard_page_is_the_same_in_a_request_and_on_any_thread(has_windows):
    for seed in range(8):
        case = LargePage.random(seed, has_windows=has_windows, longest=20)
        model, users = (
            case.model(n_jobs=2, handle_unknown="population"),
            pd.DataFrame({"user_id": range(3)}),
        )
        offered = pd.DataFrame({"item_id": range(len(case.scores)), "score": case.scores})
        shown = pd.DataFrame({"item_id": case.shown, "rank": range(len(case.shown))})
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("sk_calib._ranking._solving._FEWEST_ROWS", 1)
            lists = model.transform(
                users.merge(offered, "cross"), shown=users.merge(shown, "cross")
            )
        assert lists["item_id"].tolist() == case.serve(model)[0].tolist() * 3


def trap(**params):
    """The best item shuts out two of the three new ones, and a search finds that out late."""
    items = pd.DataFrame({"item_id": range(100), "genres": "Rock"})
    items = items.assign(artist=[97, *range(1, 100)], shop=[98, *range(1, 100)])
    items["is_new"] = items["item_id"] >= 97
    rules = [AtMost(1, "artist"), AtMost(1, "shop"), AtLeast(2, "is_new")]
    offered = pd.DataFrame({"user_id": 0, "item_id": range(100), "score": range(100, 0, -1)})
    return CalibratedReranker(items, **{"rules": rules} | params).fit(HISTORY), offered


@pytest.mark.parametrize("solver", ["greedy", "local_search", Exact(100)], ids=str)
@pytest.mark.parametrize("budget", [None, 0.02])
def test_a_trap_at_the_top(solver, budget):
    model, offered = trap(solver=solver, max_relevance_loss=budget)
    assert model.transform(offered)["item_id"].tolist() == [*range(1, 9), 97, 98]
    assert model.report(offered)["rules_met"].all()


def test_where_the_search_gives_up_it_says_so(monkeypatch):
    monkeypatch.setattr(_planning, "_MOST_VARIABLES", 50)
    model, offered = trap()
    with pytest.warns(InputWarning, match="The search gave up on 1 of 1 lists") as caught:
        report = model.report(offered)
    assert len(caught) == 1
    assert not (report["rules_met"] | report["is_optimal"]).any()


def test_a_page_that_is_plainly_impossible_needs_no_integer_program(monkeypatch):
    monkeypatch.setattr(_planning, "milp", None)
    model, offered = trap(
        rules=[AtMost(1, {item: item % 7 for item in range(100)}), AtLeast(4, "is_new")]
    )
    with pytest.warns(InputWarning, match="too few candidates to fill|AtLeast rule is not met"):
        assert len(model.transform(offered)) == 7
