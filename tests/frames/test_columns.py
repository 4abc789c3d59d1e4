"""Column names, the layout of a frame, numbers, timestamps and sparse histories."""

import datetime
import pickle
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp
from sklearn.pipeline import make_pipeline

from sk_calib import PopularityRecommender, PrecomputedRecommender, metrics
from sk_calib.model_selection import UserHoldout, tradeoff_curve
from tests.frames.frames import (
    CANDIDATES,
    GENRES,
    HELD_OUT,
    HISTORY,
    LIST_COLUMNS,
    LISTS,
    alone,
    cells,
    each_library,
    each_route,
    frame,
    names_of,
    pairs,
    piped,
    renamed,
    reranker,
    wrapped,
)

DAY = 86_400
START = 1_600_000_000 // DAY * DAY  # 13 September 2020
RATED = {**HISTORY, "rating": [2, 3, 5], "timestamp": [START + DAY, START, START]}
WEIGHTED = {"target_weights": "rating", "half_life": "1 day"}
NAMES = [
    ("userId", "movieId", "score", "rating", "timestamp"),
    ("userID", "itemID", "prediction", "rating", "timestamp"),
    ("user_id", "item_id", "score", "weight", "datetime"),
    ("query_id", "item_id", "score", "rating", "timestamp"),
    ("user", "item", "prediction", "rating", "timestamp"),
    ("user_id:token", "item_id:token", "score:float", "rating:float", "timestamp:float"),
    ("\ufeffUSER_ID", " Item ID ", "Score ", " RATING", "TimeStamp"),
    ("ï»¿user_id", "item_id", "score", "rating", "date"),
]
ROLES = ("user", "item", "score", "rating", "timestamp")


def with_names(columns, names, library="pandas"):
    ours = ("user_id", "item_id", "score", "rating", "timestamp")
    return frame(renamed(columns, **dict(zip(ours, names, strict=True))), library)


@each_library
@pytest.mark.parametrize("names", [*NAMES, ("uid", "sku", "p_click", "stars", "when")])
def test_column_names(library, names):
    columns = None if names in NAMES else dict(zip(ROLES, names, strict=True))
    history, candidates, genres, held_out = (
        with_names(table, names, library) for table in (RATED, CANDIDATES, GENRES, HELD_OUT)
    )
    for route in alone, piped, wrapped:
        lists = route(history, candidates, genres, columns=columns, **WEIGHTED)
        assert pairs(lists) == LISTS
        assert names_of(lists) == [*names[:2], *LIST_COLUMNS[2:]]
    model = reranker(genres, columns=columns, **WEIGHTED).fit(history)
    assert model.targets_.loc[1].tolist() == pytest.approx([0, 3 / 7, 4 / 7])
    assert names_of(model.report(candidates))[0] == names[0]
    assert metrics.mrr(lists, held_out, columns=columns) == 0.75
    for targets in history, reranker(genres, columns=columns).fit(history).targets_:
        overlap = metrics.overlap(
            lists, targets, genres, position_weights="uniform", columns=columns
        )
        assert overlap == pytest.approx(1)
    _, test = next(UserHoldout(1, by_time=True, columns=columns).split(history))
    assert test.tolist() == [0]


@each_route
def test_each_table_may_have_names_of_its_own(route):
    tables = zip((HISTORY, CANDIDATES, GENRES), NAMES, strict=False)
    assert pairs(route(*(with_names(*table) for table in tables))) == LISTS


@each_route
def test_a_frame_without_a_header(route):
    history, candidates = (frame(dict(enumerate(t.values()))) for t in (HISTORY, CANDIDATES))
    lists = route(history, candidates, columns={"user": 0, "item": 1, "score": 2})
    assert (pairs(lists), names_of(lists)) == (LISTS, [0, 1, *LIST_COLUMNS[2:]])


@each_route
@each_library
def test_two_columns_that_fit_or_none(route, library):
    candidates = frame(CANDIDATES, library)
    both = frame(HISTORY, library, user=[7, 7, 8])
    with pytest.raises(ValueError, match=r"\['user_id', 'user'\] could each .* columns=\{\"user\""):
        route(both, candidates)
    assert pairs(route(both, candidates, columns={"user": "user_id"})) == LISTS
    with pytest.raises(ValueError, match=r"\['uid', 'item_id'\].*columns=\{\"user\""):
        route(frame(renamed(HISTORY, user_id="uid"), library), candidates)


@each_route
def test_a_mistyped_name_does_not_fall_back_on_a_usual_one(route):
    candidates = frame(CANDIDATES, p_click=range(8))
    with pytest.raises(ValueError, match=r"gives 'p_clik' as the score, .*'p_click'"):
        route(frame(HISTORY), candidates, columns={"score": "p_clik"})


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["uid"], "must be a dict"),
        ({"uid": "user"}, "the roles are"),
        ({"user": ["a", "b"]}, "one column name"),
        ({"genres": [["a"]]}, "one column name"),
        ({"user": "a", "item": "a"}, "both user and item"),
        ({"user": "uid"}, "gives 'uid' as the user"),
    ],
)
def test_bad_columns_parameter(columns, message):
    with pytest.raises((TypeError, ValueError), match=message):
        reranker(columns=columns).fit(frame(HISTORY))


def test_repeated_column_names_are_refused():
    names = ["user_id", "item_id", "item_id"]
    for table in pd.DataFrame([[1, 2, 3]], columns=names), pa.table([[1], [2], [3]], names=names):
        with pytest.raises(ValueError, match=r"several columns named \['item_id'\]"):
            reranker().fit(table)


def read_only(columns):
    arrays = {name: np.array(values) for name, values in columns.items()}
    for array in arrays.values():
        array.flags.writeable = False
    return pd.DataFrame(arrays, copy=False)


def with_empty_rows(columns, library="pandas", gap=None):
    return frame({n: [gap, v[0], gap, *v[1:], gap] for n, v in columns.items()}, library)


def as_text(columns):
    return {name: [f" {value}" for value in values] for name, values in columns.items()}


LAYOUTS = {
    "one id in the index": lambda t: frame(t).set_index(next(iter(t))),
    "ids in the index": lambda t: frame(t).set_index([n for n in t if n.endswith("_id")]),
    "ids in index and columns": lambda t: frame(t).set_index("item_id", drop=False),
    "shuffled index": lambda t: frame(t).set_axis(np.arange(len(t["item_id"]))[::-1]),
    "repeated index": lambda t: frame(t).set_axis(["a"] * len(t["item_id"])),
    "read-only": read_only,
    "strided": lambda t: frame({n: np.repeat(v, 2) for n, v in t.items()}).iloc[::2],
    "nullable": lambda t: frame(t).convert_dtypes(),
    "arrow-backed": lambda t: frame(t).convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda t: frame(t).astype("category"),
    "objects": lambda t: frame(t).astype(object),
    "lazy": lambda t: frame(t, "polars").lazy(),
    "record batch": pa.record_batch,
    "chunked": lambda t: pa.concat_tables([pa.table(t)[:1], pa.table(t)[:0], pa.table(t)[1:]]),
    "empty rows": with_empty_rows,
    "empty text rows": lambda t: with_empty_rows(as_text(t), gap=""),
    "empty polars rows": lambda t: with_empty_rows(t, "polars"),
    "empty arrow rows": lambda t: with_empty_rows(t, "pyarrow"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_same_lists_and_stay_unchanged(layout):
    tables = [LAYOUTS[layout](table) for table in (RATED, CANDIDATES, GENRES, HELD_OUT)]
    before = pickle.loads(pickle.dumps(tables)) if layout != "lazy" else tables
    history, candidates, genres, held_out = tables
    for route in alone, piped, wrapped:
        lists = route(history, candidates, genres, **WEIGHTED)
        assert [(int(user), int(item)) for user, item in pairs(lists)] == LISTS
        assert names_of(lists) == LIST_COLUMNS
    assert metrics.mrr(lists, held_out) == 0.75
    assert metrics.overlap(lists, history, genres, position_weights="uniform") == pytest.approx(1)
    train, test = next(UserHoldout(1, by_time=True).split(history))
    expected = [[3, 4], [1]] if layout.startswith("empty") else [[1, 2], [0]]
    assert [train.tolist(), test.tolist()] == expected
    pipe = make_pipeline(PrecomputedRecommender(candidates), reranker(genres))
    curve = tradeoff_curve(pipe, history, calibrations=[1], cv=[(train, test)], metrics="overlap")
    assert curve["overlap"].tolist() == pytest.approx([0, np.sqrt(1 / (1 + 1 / np.log2(3)))])
    assert layout == "lazy" or all(t.equals(b) for t, b in zip(tables, before, strict=True))


def test_a_series_of_scores_by_user_and_item():
    candidates = frame(CANDIDATES).set_index(["user_id", "item_id"])["score"]
    assert pairs(alone(frame(HISTORY), candidates)) == LISTS


def test_results_share_no_memory_with_inputs():
    history, candidates = frame(RATED), frame(CANDIDATES)
    for table in candidates, candidates[:0]:
        first = PrecomputedRecommender(table).fit(history)
        if len(table):
            results = [first.transform(history), first.predict([1, 0]), alone(history, table)]
        else:
            with pytest.warns(UserWarning, match="no rows for 2 of 2 users"):
                results = [first.transform(history)]
        for result in results:
            result.iloc[0, :3] = 99
    assert history.equals(frame(RATED))
    assert candidates.equals(frame(CANDIDATES))


@each_route
@each_library
@pytest.mark.parametrize("convert", [str, lambda number: f" {number:e} ", Decimal])
def test_numbers_held_as_text(route, library, convert):
    history = frame(RATED, library, rating=list(map(convert, RATED["rating"])))
    scores = [convert(score + 3) for score in CANDIDATES["score"]]  # "12" sorts before "9"
    lists = route(history, frame(CANDIDATES, library, score=scores), **WEIGHTED)
    assert pairs(lists) == LISTS
    assert cells(lists, "base_score") == [12, 10, 5, 4]


@each_library
def test_text_that_is_no_number(library):
    candidates = frame(CANDIDATES, library, score=["1", "0,5", "high", *"12345"])
    with pytest.raises(ValueError, match="'score' of X must hold numbers, got '0,5', 'high'"):
        alone(frame(HISTORY), candidates)


def dates(seconds):
    return pd.to_datetime(pd.Series(seconds), unit="s")


def formatted(layout):
    return lambda seconds: dates(seconds).dt.strftime(layout).tolist()


TIMES = {
    "seconds": list,
    "float seconds": lambda s: np.array(s, float),
    "milliseconds": lambda s: np.array(s) * 10**3,
    "microseconds": lambda s: np.array(s) * 10**6,
    "nanoseconds": lambda s: np.array(s) * 10**9,
    "digits": lambda s: list(map(str, s)),
    "yyyymmdd": lambda s: list(map(int, formatted("%Y%m%d")(s))),
    "iso": formatted("%Y-%m-%dT%H:%M:%SZ"),
    "iso with offsets": lambda _: [
        "2020-09-14T02:00+02:00",
        "2020-09-12 19:00-05:00",
        "2020-09-13",
    ],
    "day first": formatted("%d/%m/%Y"),
    "month first": formatted("%m/%d/%Y %H:%M"),
    "month names": formatted("%b %d, %Y"),
    "datetime64": lambda s: np.array(s, "datetime64[s]").astype("datetime64[ms]"),
    "dates": lambda s: dates(s).dt.date.tolist(),
    "zone-aware": lambda s: [datetime.datetime.fromtimestamp(t, datetime.UTC) for t in s],
}


def assert_a_day_apart(history):
    first = PopularityRecommender().fit(history)
    for table in history, first.transform(history):
        model = reranker(half_life="1 day").fit(table)
        assert model.targets_.loc[1].tolist() == pytest.approx([0, 1 / 3, 2 / 3])
    # A later row in plain seconds shows that the time itself was read, and not only the gap.
    model.partial_fit(frame({"user_id": [1], "item_id": [6], "timestamp": [START + DAY]}))
    assert model.targets_.loc[1].tolist() == pytest.approx([0.4, 0.2, 0.4])
    assert next(UserHoldout(1, by_time=True).split(history))[1].tolist() == [0]


@each_library
@pytest.mark.parametrize("form", TIMES)
def test_timestamps(library, form):
    assert_a_day_apart(frame(HISTORY, library, timestamp=TIMES[form](RATED["timestamp"])))


def test_timestamps_in_the_types_of_each_library():
    zoned = dates(RATED["timestamp"]).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    history = frame(HISTORY, timestamp=zoned)
    days = pd.Series(TIMES["dates"](RATED["timestamp"]), dtype="date32[pyarrow]")
    for table in (
        history,
        history.astype({"timestamp": "category"}),
        history.astype({"timestamp": object}),
        history.convert_dtypes(dtype_backend="pyarrow"),
        frame(HISTORY, timestamp=days),
        pl.from_pandas(history),
        pa.Table.from_pandas(history),
    ):
        assert_a_day_apart(table)


@pytest.mark.parametrize("convert", [int, str])
def test_nanoseconds_keep_their_order(convert):
    times = [convert(START * 10**9 + n) for n in (1, 0, 0)]
    splits = UserHoldout(1, by_time=True).split(frame(HISTORY, timestamp=times))
    assert next(splits)[1].tolist() == [0]


@each_library
@pytest.mark.parametrize(
    ("times", "message"),
    [
        (
            ["01/02/2020", "03/04/2020", "05/05/2020"],
            "day and month could be swapped: '01/02/2020'",
        ),
        (["1.2.2020 10:00"] * 3, "day and month could be swapped"),
        (["13/02/2020", "02/13/2020", "01/01/2020"], "in one format"),
        (["2020-01-01", "soon", "2020-01-02"], "in one format, got 'soon'"),
        ([START, None, START], "must not be missing"),
    ],
)
def test_doubtful_timestamps(library, times, message):
    history = frame(HISTORY, library, timestamp=times)
    with pytest.raises(ValueError, match=f"'timestamp' of X .*{message}"):
        reranker(half_life="1 day").fit(history)
    assert pairs(alone(history, frame(CANDIDATES))) == LISTS  # unless they are not needed


def history_matrix():
    """With a stored zero, which is no interaction."""
    entries = [2, 3, 5, 0], ([1, 1, 0, 0], [0, 1, 2, 3])
    return sp.coo_array(entries, shape=(2, 7))


@each_route
@pytest.mark.parametrize("kind", ["matrix", "array"])
@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "dia", "dok", "lil"])
def test_every_sparse_format(route, kind, form):
    matrix = getattr(sp, f"{form}_{kind}")(history_matrix())
    n_stored = matrix.nnz
    lists = route(matrix, frame(CANDIDATES))
    assert (sorted(pairs(lists)), names_of(lists)) == (sorted(LISTS), LIST_COLUMNS)
    assert metrics.recall(frame(CANDIDATES, item_id=[0, 4, 5, 6, 3, 4, 6, 5]), matrix) == 0.25
    rated = reranker(target_weights="rating").fit(matrix)
    assert rated.targets_.loc[1].tolist() == pytest.approx([0, 0.6, 0.4])
    assert matrix.nnz == n_stored


def test_a_matrix_that_is_items_by_users():
    first = PopularityRecommender()
    for model in reranker(), reranker(recommender=first), make_pipeline(first, reranker()):
        with pytest.raises(ValueError, match=r"shape \(7, 2\), but must be users x .*\(7, 3\)"):
            model.fit(history_matrix().T)


def test_a_recommender_is_asked_with_a_transposed_matrix():
    with pytest.raises(ValueError, match=r"shape \(7, 2\).*\(2, 7\)"):
        PopularityRecommender().fit(history_matrix()).predict(history_matrix().T)


@pytest.mark.parametrize("X", [np.ones((3, 2)), HISTORY, [(1, 0)], "ratings.csv", None])
def test_what_is_no_table(X):
    with pytest.raises(TypeError, match="X must be a pandas, polars or Arrow table"):
        reranker().fit(X)


WITHOUT_PYARROW = """
import sys
sys.modules["pyarrow"] = None
import datetime
import polars as pl
from sklearn.pipeline import make_pipeline
from sk_calib import CalibratedReranker, PopularityRecommender, PrecomputedRecommender

now = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)
for kind in pl.String, pl.Categorical, pl.Enum(list("uabcde")):
    ids = pl.col("^.*_id$").cast(kind)
    genres = pl.DataFrame({"item_id": list("abcde"), "genres": [[g] for g in "DCDDC"]})
    history = pl.DataFrame({"user_id": "u", "item_id": list("ab"), "timestamp": now})
    candidates = pl.DataFrame({"user_id": "u", "item_id": list("cde"), "score": [9, 8, 7]})
    genres, history, candidates = (t.with_columns(ids) for t in (genres, history, candidates))
    reranker = CalibratedReranker(genres, k=2, half_life="1 day")
    pipe = make_pipeline(PrecomputedRecommender(candidates), reranker).fit(history)
    for X in history, ["u"]:
        lists = pipe.predict(X)
        assert lists["item_id"].to_list() == ["c", "e"] and lists["user_id"].dtype == kind
    assert PopularityRecommender().fit(history).predict(["u"])["item_id"].dtype == kind
    assert reranker.report(candidates[:2])["missing_genres"].to_list() == [["C"]]
    assert pipe.set_output(transform="pandas").predict(history)["item_id"].tolist() == ["c", "e"]
print("done")
"""


@pytest.mark.slow
def test_polars_without_pyarrow():
    run = subprocess.run([sys.executable, "-c", WITHOUT_PYARROW], capture_output=True, text=True)
    assert run.stdout.strip() == "done", run.stderr
