"""The audit's three tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from sk_calib._frames._grouping import group_rows
from sk_calib._frames._roles import ColumnNames
from sk_calib._genres._catalog import read_catalog
from sk_calib._model._genre_counts import GenreCounts
from sk_calib._model._targets import UserTargets
from sk_calib._rows._interactions import Interactions, read_history
from sk_calib._rows._lists import per_user_table
from sk_calib._utils._checks import draw_seed
from sk_calib.attention._weights import PositionWeights
from sk_calib.inspection._segments import Segments, given_segments, thirds
from sk_calib.inspection._summary import GenreEvidence, summary
from sk_calib.measures._base import Measure
from sk_calib.measures._formulas import resolve_measure
from sk_calib.metrics._calibration import ListGenres
from sk_calib.metrics._settings import MetricSettings
from sk_calib.metrics._top_items import TopItems

_N_DRAWS = 16
_WANTED = 0.1 - 1e-12  # of a target, for a genre that a list should not miss


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """What :func:`audit` returns. Print it for its findings in a few sentences.

    Attributes
    ----------
    users : pandas.DataFrame
        A row for each user, or for each list of a log: the ids, ``n_history``, ``miscalibration``,
        ``reference``, and a column for each way of segmenting.
    genres : pandas.DataFrame
        A row for each ``genre``, the largest target first. ``target_share`` and ``list_share`` are
        means over the lists. ``missed_share`` is the share of the lists that have none of the
        genre, among those whose target gives it a tenth or more; NaN if no target does.
    segments : pandas.DataFrame
        A row for each segment: ``by``, ``segment``, ``n_users``, ``miscalibration``, its standard
        error ``miscalibration_se``, and ``reference``. The first row is everyone.
    """

    users: pd.DataFrame
    genres: pd.DataFrame
    segments: pd.DataFrame
    _summary: str = ""

    def __repr__(self) -> str:
        return self._summary


def audit(
    lists: Any,
    history: Any,
    item_genres: Any,
    *,
    k: int | None = None,
    segments: Any = None,
    measure: str | Measure = "hellinger",
    position_weights: PositionWeights = "log",
    columns: ColumnNames = None,
    random_state: Any = 0,
) -> Audit:
    """Find out whether some lists are miscalibrated, for whom, and in which genres.

    No short list matches a history exactly. So each is compared with a *reference*: the mean
    miscalibration of lists of the same length, drawn at random from the user's own history. What
    lies above the reference is the recommender's bias.

    Parameters
    ----------
    lists : table
        Any system's users, items, and ranks or else scores. Those of users without a genre in
        their history are left out.
    history : table or sparse users x items matrix
        The interactions that the lists should match.
    item_genres, measure, position_weights
        As in :class:`sk_calib.CalibratedReranker`.
    k : int, optional
        Judge the first `k` items of each list. By default, all.
    segments : mapping, Series or table, optional
        Your own groups of users: each user's segment, or a table with the user and a column for
        each way of grouping. Users without one are in "(no segment)". Thirds by activity and by
        taste are always there.
    columns : dict, optional
        Column names by role. ``{"list": "request_id"}`` tells one user's lists apart.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the 16 draws of each reference.

    Returns
    -------
    Audit

    Examples
    --------
    >>> import pandas as pd
    >>> genres = {1: "Drama", 2: "Comedy", 3: "Drama", 4: "Drama"}
    >>> history = pd.DataFrame({"user_id": 7, "item_id": [1, 2]})
    >>> lists = pd.DataFrame({"user_id": 7, "item_id": [3, 4], "rank": [1, 2]})
    >>> audit(lists, history, genres).genres
        genre  target_share  list_share  missed_share
    0  Comedy           0.5         0.0           1.0
    1   Drama           0.5         1.0           0.0
    """
    settings = MetricSettings(k, resolve_measure(measure), position_weights, columns)
    rng = np.random.default_rng(draw_seed(random_state))
    top, catalog = TopItems.read(lists, k, columns), read_catalog(item_genres, columns)
    rows = read_history(history, columns, "history")
    counts = GenreCounts.empty(catalog, origin="history").with_history(rows, catalog)
    wanted = UserTargets.of(counts, catalog)
    listed = ListGenres.against(top, wanted, settings)

    # `counts` numbers its users as the history does.
    owners, users = pd.factorize(counts.users.find(listed.top.user_ids, listed.top.user_label))
    n_history = np.bincount(rows.users.codes)[users]
    ways = {
        "activity": thirds(n_history, ["light", "medium", "heavy"]),
        "taste": thirds(_distance_from_everyone(wanted, users), ["mainstream", "middle", "niche"]),
    }
    values = {
        "n_history": n_history[owners],
        "miscalibration": listed.checked(ListGenres.miscalibration),
        "reference": _reference(listed, rows, users[owners], rng),
    }
    taken = {"all", *values, *ways, top.source.names.user, top.source.list_column}
    ways |= given_segments(segments, counts.users.ids[users], columns, taken)
    by_list = values | {by: way.names[way.codes[owners]] for by, way in ways.items()}
    ways = {"all": Segments(np.zeros(len(users), np.int64), np.array(["all"], object))} | ways

    mixes = listed.mixes(listed.attention())
    genres = _genre_table(listed, mixes)
    drawn = sp.diags_array(1 / values["n_history"]) @ counts.counts[users[owners]]
    spread = np.bincount(listed.top.owners(), listed.attention() ** 2)
    evidence = GenreEvidence(catalog.labels, listed.targets, mixes, drawn, spread)
    return Audit(
        per_user_table(top.source, listed.top.users, by_list).to_native("pandas"),
        genres.sort_values("target_share", ascending=False, kind="stable", ignore_index=True),
        pd.concat(
            [_segment_rows(by, way, owners, values) for by, way in ways.items()], ignore_index=True
        ),
        summary(values["miscalibration"], values["reference"], owners, ways, evidence),
    )


def _distance_from_everyone(wanted: UserTargets, users: np.ndarray) -> np.ndarray:
    """By Hellinger whatever the audit's measure, so that all audits have the same segments."""
    population = wanted.counts.population[0]
    return (1 - wanted.matrix(users).sqrt() @ np.sqrt(population / population.sum())).round(12)


def _reference(
    listed: ListGenres, history: Interactions, users: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """`users` has the history's code for each list."""
    rows = listed.catalog.rows_of(history.items, history.table, history.item_column, warns=False)
    groups, drawers, attention = (
        group_rows(history.users),
        users[listed.top.owners()],
        listed.attention(),
    )
    firsts, sizes, measure = (
        groups.starts[drawers],
        np.diff(groups.starts)[drawers],
        listed.settings.measure,
    )
    total = np.zeros(len(users))
    for _ in range(_N_DRAWS):
        drawn = history.items.codes[groups.rows_at(firsts + rng.integers(sizes))]
        mixes = listed._replace(item_rows=rows[drawn].astype(np.int64)).mixes(attention)
        total += measure._to_miscalibration(measure._overlaps(listed.targets, mixes))
    return total / _N_DRAWS


def _genre_table(listed: ListGenres, mixes: sp.csr_array) -> pd.DataFrame:
    is_wanted = listed.targets >= _WANTED
    n_wanted = is_wanted.sum(axis=0)
    n_served = is_wanted.multiply(listed.mixes(np.ones(len(listed.item_rows))) > 0).sum(axis=0)
    return pd.DataFrame(
        {
            "genre": listed.catalog.labels,
            "target_share": listed.targets.sum(axis=0) / mixes.shape[0],
            "list_share": mixes.sum(axis=0) / mixes.shape[0],
            "missed_share": (n_wanted - n_served) / np.where(n_wanted > 0, n_wanted, np.nan),
        }
    )


def _segment_rows(
    by: Any, way: Segments, owners: np.ndarray, values: dict[str, np.ndarray]
) -> pd.DataFrame:
    both = np.column_stack([values["miscalibration"], values["reference"]])
    found = way.means(sp.csr_array(both), owners)
    return pd.DataFrame(
        {
            "by": pd.Series([by] * len(way.names), dtype=object),
            "segment": pd.Series(way.names, dtype=object),
            "n_users": found.n_users[:, 0],
            "miscalibration": found.mean[:, 0],
            "miscalibration_se": found.se[:, 0],
            "reference": found.mean[:, 1],
        }
    )
