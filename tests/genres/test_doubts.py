"""Warnings that a table may have been misread, and real tables that must get none."""

import re

import numpy as np
import pytest
import scipy.sparse as sp

from sk_calib import InputWarning
from sk_calib.attributes import read_genres
from tests.genres.reading import labels, mixes, table

FLAGS = np.eye(3, dtype=int)[np.arange(60) % 3]
WIDE = dict(zip(["Books", "Games", "Toys"], FLAGS.T, strict=True))


def warning_of(item_genres, **options):
    """The only warning. Its remedy must end it, and change nothing."""
    with pytest.warns(InputWarning, match="read_genres") as caught:
        read = read_genres(item_genres, **options)
    assert len(caught) == 1
    assert labels(read) == [set(mix) for mix in read["genres"]]
    return str(caught[0].message)


@pytest.mark.parametrize("joiner", ["/", " / ", " > ", "::", "+", " & ", " and ", " ", "-", "、"])
def test_another_separator(joiner):
    cells = [f"Drama{joiner}Romance", "Drama", "Romance"]
    separator = re.search(r'read_genres\(\.\.\., separator="(.+?)"\)', warning_of(cells))[1]
    assert labels(cells, separator=separator) == [{"Drama", "Romance"}, {"Drama"}, {"Romance"}]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["Film Noir\r\nDrama", "Drama", "Film Noir", "War"], r'separator="\n"'),
        (["Film Noir\tDrama", "Drama", "Film Noir", "War"], r'separator="\t"'),
        (["Crime/Drama", "Drama/War", "Crime/War"], 'separator="/"'),
        (["['Drama']", "['War']", "Drama, War"], "joined by ','"),
        ([["Drama|War"], ["Drama"], ["War"]], "Give each label on its own"),
        (["['Action', 'Com", "Drama"], "remains of an export"),
        (["Rock (Live, UK), Pop"], "'Rock (Live', 'UK)'"),
        (['a:1:{i:0;s:5:"Drama";}'], "remains of an export"),
        (["<genre>Drama</genre>"], "remains of an export"),
        (["[object Object]", "Drama"], "remains of an export"),
        (["System.String[]"], "remains of an export"),
        (["[Action, Drama, ...]"], "'...'"),
        (["#REF!", "Drama"], "'#REF!'"),
        (["NA", "Drama"], "missing value"),
        (["-1", "Drama"], "missing value: '-1'"),
        ([-1, "Drama"], "missing value: '-1'"),
        ([["-999"], ["Drama"]], "missing value: '-999'"),
        (["Arts, Entertainment, and Culture, Comedy"], "its commas: 'and Culture'"),
        (["[Food, Drink, & Tobacco]"], "its commas: '& Tobacco'"),
        (["1,0,0", "0,1,1"], "only 0, 1 or fractions"),
        (["0.5|0.5", "1.0|0.0"], "only 0, 1 or fractions"),
        (["1 0 0", "0 1 1"], "only 0, 1 or fractions"),
        (["010", "100", "011"], "only 0, 1 or fractions"),
        ([[1, 0, 0], [0, 1]], "only 0, 1 or fractions"),
        (["Action:0.7|War:0.3", "War:1"], "may be a share"),
        (["FPS (30), RPG (10)", "FPS (7), Indie (3)"], "may be a share"),
        ([[3, 7, 0], [5, 0, 0]], "padded with 0, but are read as a count"),
        (["[3, 7, 0]", "[5, 0, 0]"], "padded with 0"),
        (np.array([[3, 7, 0], [5, 0, 0]]), "padded with 0"),
        ([[0, 3, 7], [0, 0, 5], [2, 3, 5]], "padded with 0"),
        ([[3, 7, 9], [5, 9, 9]], "padded with 9"),
        ([[3, 7, 0], [5, 2, 4]], "read with 0 as a genre"),
        ([[3, -1], [5, 0]], "read with -1 as a genre"),
        ([f"Film {n}" for n in range(50)], "no other item has"),
        ([f"id{n}|g{n % 3}" for n in range(50)], "no other item has"),
        (sp.hstack([sp.eye(60), FLAGS]), "identity matrix"),
        (np.hstack([FLAGS, np.eye(60)]), "identity matrix"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_labels_in_doubt(cells, message):
    assert message in warning_of(cells)


@pytest.mark.parametrize(
    ("columns", "named", "message"),
    [
        ({"aisle_id": [4, 7, 4]}, ["aisle_id"], """columns={"genres": 'aisle_id'}"""),
        ({"shelf": [4, 7, 4]}, ["shelf"], "may hold codes"),
        ({"aisleId": [4, 7, 4], "dept_code": [1, 2, 1]}, None, "may hold codes"),
        ({"genre_1": [4, 7, 4], "genre_2": [0, 2, 1]}, None, "may hold codes"),
        ({**WIDE, "ctr": np.tile([0.3, 0, 0, 0], 15)}, None, "'ctr' of item_genres"),
        ({**WIDE, "ctr": np.linspace(0.001, 0.01, 60)}, None, "'ctr' of item_genres"),
        ({"Books": [1, 0], "Toys": [0, 1], "price": [0.99, 0]}, None, "'price' of item_genres"),
        ({"Books": [1, 0, 1], "price": [0.99, 0.5, 0.2]}, None, "'price' of item_genres"),
    ],
)
def test_columns_in_doubt(columns, named, message):
    assert message in warning_of(table(**columns), columns=named and {"genres": named})


REAL = ["Hip-Hop/Rap", "Children's", "Rock (Live)", "Food, Drink", "R&B/Soul", "Rock 'n' Roll"]


@pytest.mark.parametrize(
    "cells",
    [
        *([[label]] for label in REAL),
        ["|".join(REAL), "Rock", "Food"],
        ["Rock", "Pop", "Pop Rock", "Folk", "Folk Rock", "Jazz"],
        ["Hip-Hop/Rap", "Hip-Hop", "Rap", "Rock", "Pop", "Jazz"],
        ["Men > Shoes", "Men > Hats", "Women > Shoes", "Women > Hats"],
        ["'80s", '12"', "Rockin'"],
        ["NA", "EU", "APAC"],
        ["year:1990", "year:1991", "year:1992"],
        [0, 1, 2, 10],
        [-1, 2, 3],
        ["Arts, Entertainment, and Culture|Comedy", "and so on"],
        [["Arts, Entertainment, and Culture", "Comedy"]],
        ["Rock and Roll, Android, Oratorio"],
        [100, 101, 110],
        [[0, 1], [1, 2]],
        [[2, 0, 1], [0, 3, 3]],
        [[3.0, 7.0, 0.0], [5.0, 0.0, 0.0]],
        [f"Film {n}" for n in range(49)],
        [{"0": 1, "['a']": 1, f"Film {n}": 1} for n in range(50)],
        table(Books=[1, 0, 0], Games=[0, 0.5, 0.2], Toys=[0, 0.5, 0.8]),
        table(Android=[3, 0, 1], Hybrid=[0, 2, 2]),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_real_genres_pass_in_silence(cells):
    assert all(mixes(cells))


def test_a_separator_vouches_for_the_labels():
    assert labels(["0", "1", "'a"], separator="") == [{"0"}, {"1"}, {"'a"}]
    assert mixes([[3, 1, 0], [5, 0, 0]], separator="") == [{0: 0.75, 1: 0.25}, {0: 1}]
