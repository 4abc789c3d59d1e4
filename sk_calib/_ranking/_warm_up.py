"""Compiling all that a live process may need, by making each kind of call on a toy model."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from sk_calib._frames._ids import WORTH_COMPILING, read_ids
from sk_calib._model._fitted import FittedModel, read_items
from sk_calib._model._genre_counts import GenreCounts
from sk_calib._ranking._batch import Batch
from sk_calib._ranking._blend import Blend
from sk_calib._ranking._engine import Engine
from sk_calib._ranking._report import explained_lists, report_table
from sk_calib._ranking._request import rerank_request
from sk_calib._ranking._rule_values import check_item_values
from sk_calib._utils._checks import no_warnings
from sk_calib.rules._rules import AtLeast, AtMost, Pin, Rule
from sk_calib.solvers._planning import compile_hard_plans

_IDS, _SCORES = np.arange(5), np.linspace(1, 0, 5)


def warm_up(engine: Engine) -> None:
    settings, model = engine.settings, engine.model

    def say(what: str) -> None:
        if settings.verbose:
            print(f"Warming up: {what}", file=sys.stderr, flush=True)

    say("the model's look-up tables")
    check_item_values(engine.rules, model.prepared().item_columns, model.catalog)
    model.catalog.items.find_few(model.catalog.items.ids[:2])
    _ = model.catalog.for_solvers
    quiet = replace(settings, weights=settings.weights[:3], n_jobs=1, verbose=False)
    toy = Engine(_toy_model(), quiet)
    caps = AtMost(1, dict(enumerate("aabbc")), within=2), AtLeast(1, {4})
    pin = Pin({3: 2})
    with no_warnings():
        say("lists, pages, reports and updates")
        read_ids(np.arange(WORTH_COMPILING), "ids")
        _call_all(toy._replace(blend=Blend.of({"a": 0.5}, toy.model.catalog)), ())
        say("rules")
        _call_all(toy, (pin,))
        if settings.solver._takes_caps_and_quotas:
            _call_all(toy, caps).map(lambda page, _: compile_hard_plans(page.problem))


def _toy_model() -> FittedModel:
    catalog, item_columns = read_items(dict(enumerate(["a", "a", "b", "a|b", "b"])), None)
    empty = FittedModel(catalog, GenreCounts.empty(catalog), 0.0, 0, "user_id", item_columns)
    return empty.with_rows(pd.DataFrame({"user_id": 0, "item_id": _IDS}), None, None)


def _call_all(engine: Engine, rules: tuple[Rule, ...]) -> Batch:
    engine = engine._replace(rules=rules)
    rerank_request(engine, 0, _IDS, _SCORES, None, _IDS[:2], _IDS[:1])
    table = pd.DataFrame({"user_id": 0, "item_id": _IDS, "score": _SCORES})
    batch = Batch.of(engine, engine.read(table).candidates)
    report_table(batch)
    explained_lists(batch)
    return batch
