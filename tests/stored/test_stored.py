import io
import json
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.base import clone

from sk_calib import CalibratedReranker, PopularityRecommender
from sk_calib._utils._storage import FORMAT_VERSION
from sk_calib.rules import AtMost
from tests.stored.models import CANDIDATES, FOLDER, VERSIONS, fitted_models, results


@pytest.fixture(scope="module")
def models():
    return fitted_models()


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("suffix", ["pickle", "joblib"])
def test_a_file_of_every_format_opens_whole(version, suffix):
    path = FOLDER / f"format_{version}.{suffix}"
    stored = joblib.load(path) if suffix == "joblib" else pickle.loads(path.read_bytes())
    expected = json.loads(path.with_suffix(".json").read_text())
    found = results(stored)
    assert found.keys() == expected.keys()
    for name, result in expected.items():
        assert found[name]["items"] == result["items"]
        assert found[name]["targets"] == pytest.approx(result["targets"], abs=1e-12)

    assert clone(stored["learning"]).get_params()["solver__max_nodes"] == 500
    assert stored["default"].item_genres.shape == (30, 3)
    row = pd.DataFrame({"user_id": [9], "item_id": [0], "rating": [5], "timestamp": [1.5e9]})
    assert stored["learning"].partial_fit(row).targets_.loc[9].sum() == pytest.approx(1)


@pytest.mark.parametrize("version", VERSIONS[1:])
def test_a_file_with_rules_keeps_its_rule_columns(version):
    feed = pickle.loads((FOLDER / f"format_{version}.pickle").read_bytes())["feed"]
    expected = feed.predict(CANDIDATES)
    feed.item_genres["shop"] = 0
    for model in feed, pickle.loads(pickle.dumps(feed)):
        assert_frame_equal(model.predict(CANDIDATES), expected)


@pytest.mark.slow
def test_another_process_gives_identical_lists(models, tmp_path):
    (tmp_path / "pickled").write_bytes(pickle.dumps(models))
    joblib.dump(models, tmp_path / "dumped")
    code = f"""
import json, pickle, joblib
from tests.stored.models import results
pickled = pickle.load(open({str(tmp_path / "pickled")!r}, "rb"))
mapped = joblib.load({str(tmp_path / "dumped")!r}, mmap_mode="r")
print(json.dumps([results(pickled), results(mapped)]))
"""
    output = subprocess.check_output([sys.executable, "-c", code], cwd=FOLDER.parents[1])
    assert json.loads(output) == [results(models)] * 2


def packages_in(value):
    packages = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            packages.add(module.partition(".")[0])
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps(value))).load()
    return packages - {"builtins"}


def test_the_state_is_plain_data_also_after_use(models):
    results(models)
    models["default"].rerank_user(0, range(9), range(9))
    assert packages_in(models) == {"numpy", "sk_calib"}


def test_a_polars_history_leaves_plain_data():
    history = pl.DataFrame({"user_id": ["u", "v"], "item_id": ["a", "b"]})
    recommender = PopularityRecommender().fit(history)
    assert packages_in(recommender) == {"numpy", "sk_calib"}
    assert pickle.loads(pickle.dumps(recommender)).predict(["u"]).equals(recommender.predict(["u"]))


@pytest.mark.parametrize(
    "column",
    [
        pd.array([2**62 + 1, None], "Int64"),
        pd.array(["a", None], "string"),
        pd.array(["a", None], "string[pyarrow]"),
        pd.array([1, None], "int64[pyarrow]"),
        pd.Categorical(["b", None], ["z", "b"], ordered=True),
        pd.to_datetime([1, None], utc=True),
        [["a", "b"], None],
        [0.5, np.nan],
    ],
    ids=str,
)
def test_a_table_among_the_parameters_comes_back_whole(column):
    table = pd.DataFrame({"genres": ["A", None], 7: column}, pd.Index(["x", "y"], name="item_id"))
    assert_frame_equal(pickle.loads(pickle.dumps(CalibratedReranker(table))).item_genres, table)
    assert_series_equal(pickle.loads(pickle.dumps(AtMost(1, by=table[7]))).by, table[7])


def test_a_newer_format_is_refused(models, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sk_calib._utils._storage.FORMAT_VERSION", FORMAT_VERSION + 1)
        newer = pickle.dumps(models["default"])
    with pytest.raises(ValueError, match=f"stored in format {FORMAT_VERSION + 1}.*Upgrade"):
        pickle.loads(newer)
    assert len(models["default"].transform(CANDIDATES)) == 12
