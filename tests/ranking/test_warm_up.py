"""After `warm_up` nothing compiles, and compiled code can be baked into an image."""

import os
import pickle
import re
import subprocess
import sys

import pytest

from sk_calib.rules import AtMost
from tests.pages import ROOT
from tests.reranker.cases import fitted
from tests.reranker.test_processes import run

EVERY_CALL = """
import warnings, joblib, numpy as np, pandas as pd
from numba.core import event
from sk_calib import CalibratedReranker, measures
from sk_calib.rules import AtLeast, AtMost, Exclude, Pin
from tests.reranker.cases import candidates, generated
from tests.rules.large_pages import LargePage

warnings.simplefilter("ignore")
as_id, params = {as_id}, {params}
def with_ids(table):
    return table.assign(**{{n: table[n].map(as_id) for n in ("user_id", "item_id") if n in table}})

items = generated().items
items = with_ids(items.assign(shop=items["item_id"] % 4, new=items["item_id"] > 200))
rows, table = with_ids(generated().interactions), with_ids(candidates(3, 12))
joblib.dump(CalibratedReranker(items, k=4, **params).fit(rows), {path!r})
model = joblib.load({path!r}, mmap_mode="r").warm_up()
ids, scores, genre = table["item_id"][:12], table["score"][:12], model.genres_[0]
all_rules = [None, [Pin({{ids[3]: 5}}), Exclude({{ids[0]}})]]
if params.get("solver") != "continuous_greedy":
    all_rules += [[AtMost(1, "shop", within=2), AtLeast(2, "new"), AtMost(1, where="new")]]

# numba takes this lock to compile, and also to load from its cache.
with event.install_recorder("numba:compiler_lock") as compiled:
    for rules in all_rules:
        for blend in None, {{genre: 0.2}}, {{genre: 1}}:
            options = dict(rules=rules, blend=blend)
            first = model.transform(table, **options)
            for method in model.transform, model.report, model.explain:
                method(table, shown=first, k=3, **options)
            for history in None, list(ids[:2]), {{ids[0]: 2}}:
                more = dict(options, history=history)
                model.rerank_user(as_id(1), ids, scores.astype("float32"), **more)
                model.rerank_user(as_id(77), ids[::-1], scores, shown=ids[:1], **more)
            model.rerank_user(None, ids, scores, target={{genre: 1}}, **options)
        model.partial_fit(rows.sample(60_000, replace=True, random_state=0))
        added = items[:2].assign(item_id=[as_id(900), as_id(901)], genres="New")
        model.partial_fit(item_genres=added, targets={{as_id(99): {{genre: 1}}}})
        model.forget(as_id(2))
    if not params:
        for seed in range(12):  # some of these pages are hard
            case = LargePage.random(seed, has_windows=True)
            case.serve(case.model())
print(len(compiled.buffer))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("as_id", "params"),
    [
        ("int", "{}"),
        (
            "str",
            "dict(max_relevance_loss=0.05, prior_strength=2, half_life='90 days', measure='kl')",
        ),
        ("str", "dict(solver='continuous_greedy', score_scaling='rank')"),
        (
            "int",
            "dict(solver='greedy', measure=measures.DistanceOverlap(__import__('math').dist, 2))",
        ),
    ],
)
def test_after_warm_up_no_call_compiles(tmp_path, as_id, params):
    code = EVERY_CALL.format(as_id=as_id, params=params, path=str(tmp_path / "model"))
    empty_cache = {"NUMBA_CACHE_DIR": str(tmp_path)} if params == "{}" else {}
    assert run(code, **empty_cache) == ["0"]


def test_it_changes_nothing_and_speaks_only_if_verbose(capsys):
    reranker = fitted(k=10_000, rules=[AtMost(1, {1: "a"})], columns={"score": "p"})
    before = pickle.dumps(reranker)
    assert reranker.warm_up() is reranker
    assert pickle.dumps(reranker) == before
    assert capsys.readouterr() == ("", "")
    reranker.set_params(verbose=True).warm_up()
    assert "Warming up: rules" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="the recipe is for a POSIX shell")
def test_the_recipe_for_an_image(tmp_path):
    page = (ROOT / "docs/deployment.md").read_text("utf-8")
    bake, start = re.findall(r"```sh\n(.*?)```", page.partition("### Bake")[2], re.DOTALL)[:2]
    (tmp_path / "model.joblib").write_bytes(pickle.dumps(fitted(solver="continuous_greedy")))
    (tmp_path / "serve.py").write_text(
        "import joblib, numba.core.event as event\n"
        "with event.install_recorder('numba:compile') as compiled:\n"
        "    joblib.load('model.joblib').warm_up()\n"
        "print(len(compiled.buffer))"
    )
    folders = os.path.dirname(sys.executable), os.environ["PATH"]
    env = os.environ | {"PATH": os.pathsep.join(folders), "TMPDIR": str(tmp_path)}

    def shell(script):
        return subprocess.check_output(["sh", "-ec", script], cwd=tmp_path, env=env, text=True)

    shell(bake + "chmod -R a-w compiled")
    assert shell(start) == "0\n"
    shell("chmod -R u+w compiled")
