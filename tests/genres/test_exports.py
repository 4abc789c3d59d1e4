"""Catalogues that repeat an id or hold odd labels, at each entrance."""

import pandas as pd
import pytest

from sk_calib import CalibratedReranker, InputWarning, metrics
from sk_calib.attributes import read_genres
from tests.frames.frames import each_library, frame
from tests.genres.reading import labels


def history_of(item):
    return pd.DataFrame({"user_id": [0], "item_id": [item]})


def by_fit(genres, item, columns=None):
    target = CalibratedReranker(genres, columns=columns).fit(history_of(item)).targets_.loc[0]
    return target[target > 0].to_dict()


def by_update(genres, item, columns=None):
    model = CalibratedReranker({item: "Other"}, columns=columns).fit(history_of(item))
    target = model.partial_fit(history_of(item).assign(user_id=1), item_genres=genres).targets_.loc[
        1
    ]
    return target[target > 0].to_dict()


def by_reading(genres, item, columns=None):
    return read_genres(genres, columns=columns).set_index("item_id")["genres"][item]


each_entrance = pytest.mark.parametrize("mix_of", [by_fit, by_update, by_reading])


@each_library
@pytest.mark.parametrize("empty", [None, "", " ", "[]"])
@pytest.mark.parametrize("others", [{"price": [9.5, 12.5, 3.0]}, {"weight": [28, None, 0]}])
def test_a_variant_without_tags(library, empty, others):
    shop = frame({"item_id": [1, 1, 2], "tags": ["Gold", empty, "Silver"], **others}, library)
    for mix_of in by_fit, by_update, by_reading:
        assert [mix_of(shop, 1), mix_of(shop, 2)] == [{"Gold": 1}, {"Silver": 1}]
    lists = history_of(2).assign(rank=1)
    assert metrics.overlap(lists, {0: "Silver"}, shop) == pytest.approx(1)


@each_entrance
def test_a_variant_leaves_commas_as_separators(mix_of):
    shop = frame({"item_id": [1, 1, 2], "tags": ["Gold, Leather", None, "Gold, Silver"]})
    assert mix_of(shop, 2) == {"Gold": 0.5, "Silver": 0.5}


@each_entrance
def test_a_weight_that_takes_an_items_genres(mix_of):
    shop = frame({"item_id": [1, 1, 2], "tags": ["Gold", "Red", "Silver"], "weight": [3, 1, 0]})
    with pytest.warns(InputWarning, match=r'items 2 no genre.*columns=\{"share": None\}'):
        mix_of(shop, 1)
    assert mix_of(shop, 2, {"share": None}) == {"Silver": 1}
    assert mix_of(shop, 1, {"share": "weight"}) == {"Gold": 0.75, "Red": 0.25}


@each_entrance
def test_two_films_share_a_title(mix_of):
    titles = ["Emma", "Emma", *"ABCDEFGHI"]
    films = frame({"item_id": titles, "genres": ["Drama|War", *["Comedy"] * 10]})
    dated = films.assign(year=[1996.0, *[2009.0] * 10])
    advice = "repeats the item 'Emma' with different genres.*give each an id of its own"
    with pytest.raises(ValueError, match=advice):
        mix_of(dated, "Emma")
    with pytest.warns(InputWarning, match=advice):
        merged = mix_of(films, "Emma")
    assert merged == pytest.approx(dict.fromkeys(["Comedy", "Drama", "War"], 1 / 3))
    assert mix_of(dated, "Emma", {"share": None}) == merged
    assert mix_of(dated.assign(item_id=range(11)), 0) == {"Drama": 0.5, "War": 0.5}


@each_entrance
@pytest.mark.parametrize(
    ("cell", "message", "mended"),
    [
        ("Arts, Music, and Culture, Comedy", "list of whole labels", ["Arts, Music, and Culture"]),
        ("-1", "empty those cells", []),
    ],
)
def test_odd_labels_and_their_remedy(mix_of, cell, message, mended):
    with pytest.warns(InputWarning, match=message):
        mix_of({1: "Drama", 2: cell}, 1)
    assert mix_of({1: "Drama", 2: mended}, 1) == {"Drama": 1}
    assert labels({1: "Drama", 2: mended})[1] == set(mended)


@each_entrance
def test_curly_punctuation_makes_no_new_genre(mix_of):
    cells = {1: "Children's|Sci-Fi", 2: "Children's|Sci-Fi", 3: "Children\u2019s|Sci\u2013Fi"}
    assert mix_of(cells, 3) == {"Children's": 0.5, "Sci-Fi": 0.5}


def test_a_run_of_spaces_becomes_one():
    assert by_fit({1: "A  B"}, 1) == {"A B": 1}


@each_entrance
@pytest.mark.parametrize("form", [list, set, lambda each: dict.fromkeys(each, 1)])
@pytest.mark.parametrize("lengths", [[1_000_001], [600_000, 600_001]])
def test_the_limit_of_a_cell_holds_for_lists_and_dicts(mix_of, form, lengths):
    with pytest.raises(ValueError, match="limit of 1,000,000 characters") as caught:
        mix_of({1: ["Drama"], 2: form("a" * length for length in lengths)}, 1)
    assert len(str(caught.value)) < 300


def test_the_limit_is_for_one_cell():
    assert len(labels([{"a" * 1_000_000: 1}, {}, {"b" * 1_000_000: 1}])) == 3
