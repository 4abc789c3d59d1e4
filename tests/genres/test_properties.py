"""What holds for any catalogue."""

import json
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, given, reject, settings
from hypothesis import strategies as st

from sk_calib import InputWarning
from sk_calib._genres._labels import label_key
from sk_calib.attributes import read_genres
from tests.genres.reading import labels, mixes

# Random labels do not look like genres.
pytestmark = pytest.mark.filterwarnings("ignore::sk_calib.InputWarning")
seeded = settings(
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],  # it goes by the wall clock
)


def catalogues(alphabet):
    texts = st.text(alphabet, min_size=1, max_size=8).map(lambda text: " ".join(text.split()))
    pools = st.lists(texts.filter(label_key), min_size=1, max_size=5, unique_by=label_key)
    return pools.flatmap(
        lambda pool: st.lists(
            st.lists(st.sampled_from(pool), min_size=1, unique=True), min_size=1, max_size=5
        )
    )


ANY, WORDS = catalogues("aB1 é🎸,;|'\"\\[]{}():=>"), catalogues("aB é-&/")


def doubled(label):
    return "'" + label.replace("\\", "\\\\").replace("'", "''") + "'"


def in_postgres(label):
    return label if label.isalpha() else json.dumps(label, ensure_ascii=False)


QUOTING = {
    "list": list,
    "JSON": json.dumps,
    "JSON records": lambda cell: json.dumps([{"id": 1, "name": label} for label in cell]),
    "JSON object": lambda cell: json.dumps(dict.fromkeys(cell, 2)),
    "Python list": repr,
    "Python tuple": lambda cell: repr(tuple(cell)),
    "Python set": lambda cell: "{" + repr(cell)[1:-1] + "}",  # in one order under any hash seed
    "Python dict": lambda cell: repr(dict.fromkeys(cell, 0.5)),
    "Python paths": lambda cell: repr([cell, cell[:1]]),
    "NumPy str": lambda cell: np.array2string(np.array(cell), threshold=sys.maxsize),
    "NumPy repr": lambda cell: repr(np.array(cell, object)),
    "PostgreSQL": lambda cell: "{" + ",".join(map(in_postgres, cell)) + "}",
    "R": lambda cell: f"c({json.dumps(cell, ensure_ascii=False)[1:-1]})",
    "SQL": lambda cell: f"ARRAY[{', '.join(doubled(label) for label in cell)}]",
}
BARE = {
    "pipes": "|".join,
    "commas": ", ".join,
    "semicolons": ";".join,
    "Spark array": lambda cell: f"[{', '.join(cell)}]",
    "Spark map": lambda cell: "{" + ", ".join(f"{label} -> 1" for label in cell) + "}",
}
EMPTY = [
    *(None, np.nan, [], (), {}, [None], [[]], np.array([]), b""),
    *("", " ", "|", ",", "nan", "None", "NULL", "\\N", "N/A", "#N/A", "(no genres listed)"),
    *("[]", "[ ]", "{}", "()", "[[]]", "['']", '""', "''", "[nan]", "[None]", "{NULL}", "set()"),
    *("character(0)", "c()", "list()", "ARRAY[]", "array([], dtype=object)", "['unknown']"),
]


@pytest.mark.parametrize("notation", [*QUOTING, *BARE])
@seeded
@given(data=st.data())
def test_any_notation_reads_back_the_same(notation, data):
    cells = data.draw(ANY if notation in QUOTING else WORDS)
    expected = [dict.fromkeys(cell, pytest.approx(1 / len(cell))) for cell in cells]
    assert mixes(list(map((QUOTING | BARE)[notation], cells))) == expected


ROWS_OF_FLAGS = st.lists(st.sampled_from([[1, 0, 0], [0, 1, 1], "[1, 1, 0]"]), min_size=1)
COLUMNS = ROWS_OF_FLAGS | st.builds(
    lambda cells, write: list(map(write, cells)),
    catalogues("aB ,;").filter(lambda cells: cells[0][0].isalpha()),
    st.sampled_from([*QUOTING.values(), *BARE.values()]),
)


@seeded
@given(COLUMNS, st.integers(0, 5))
def test_an_empty_cell_changes_no_other(cells, place):
    try:
        expected = mixes(cells)
    except ValueError:  # commas in bare labels can spoil a notation
        reject()
    for empty in EMPTY:
        read = mixes([*cells[:place], empty, *cells[place:]])
        assert read == [*expected[:place], {}, *expected[place:]], empty


@settings(seeded, max_examples=60)
@given(
    WORDS,
    st.sampled_from([None, list, repr, *BARE.values()]),
    st.sampled_from(["price", "weight", "count", "share"]),
    st.randoms(use_true_random=True),
)
def test_an_empty_variant_row_changes_no_items_genres(cells, write, name, random):
    def read(rows):
        found = read_genres(pd.DataFrame(rows, columns=["item_id", "tags", name]))
        return dict(zip(found["item_id"], found["genres"], strict=True))

    rows = [
        (item, text, item + 0.5)
        for item, cell in enumerate(cells)
        for text in ([write(cell)] if write else cell)  # without a notation, a table of pairs
    ]
    assume(not (write is list and name == "share"))
    expected = read(rows)
    for empty in [None, *(EMPTY[random.randrange(len(EMPTY))] for _ in range(3))]:
        if isinstance(empty, str | float | None) or (write and name != "share"):
            variant = random.randrange(len(cells)), empty, random.choice([np.nan, 0.0, 9.5])
            place = random.randint(0, len(rows))
            assert read([*rows[:place], variant, *rows[place:]]) == expected, variant


@seeded
@given(WORDS, st.randoms(use_true_random=False))
def test_one_pipe_keeps_the_commas_of_the_whole_column(cells, random):
    column = [*(", ".join(cell) for cell in cells), "x|y"]
    random.shuffle(column)
    assert labels(column) == [set(text.split("|")) for text in column]


@seeded
@given(ANY)
def test_what_was_read_reads_the_same_again_and_in_silence(cells):
    once = mixes(cells)
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        assert mixes(once) == [pytest.approx(mix) for mix in once]


@settings(seeded, max_examples=300)
@given(st.lists(st.sampled_from([*"[]{}()'\",:\\ a1|", "c(", "=>", "name", "1.", "-"])))
def test_any_text_is_read_or_refused_by_name(pieces):
    try:
        outcome = round(sum(mixes(["".join(pieces), "z"])[0].values()), 9)
    except ValueError as error:
        outcome = 0 if "item_genres" in str(error) else error
    assert outcome in (0, 1)
