"""What every recommender does around its model, and the baseline that needs no model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self, overload

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator

from sk_calib._frames._joining import of_one_type
from sk_calib._frames._libraries import take, unwrapped
from sk_calib._frames._roles import ColumnNames, check_columns, has_role
from sk_calib._frames._table import Table
from sk_calib._frames._transformer import Frame, TableTransformer
from sk_calib._recommenders._arrays import read_answer
from sk_calib._recommenders._seen import SeenItems, read_users
from sk_calib._rows._candidates import Candidates
from sk_calib._rows._interactions import Interactions, RerankerInput, read_history, read_input
from sk_calib._rows._lists import with_others
from sk_calib._rows._stacking import from_recommender, stack
from sk_calib._utils import _limits
from sk_calib._utils._arrays import places_in_groups, starts_of
from sk_calib._utils._checks import check_flag, check_integer, few, warn
from sk_calib._utils._objects import inherits, shallow_copy

_CELLS_PER_CALL = 2**24  # so that a model may score every item for all the users it is asked for


class BaseRecommender(TableTransformer):
    """Subclass it to put any model in a Pipeline, before :class:`CalibratedReranker`.

    A subclass writes :meth:`fit_matrix` and :meth:`recommend`, which see users and items only as
    row and column numbers. This class handles ids and tables, removes seen items and padding, and
    offers popular items to a user whom `fit` never saw.

    Parameters
    ----------
    n_candidates : int, default=100
        The most candidates for a user.
    exclude_seen : bool, default=True
        Leave out the items that `fit` saw with the user. Set it to False where people choose
        things again, as with groceries or songs. It acts at once.
    columns : dict, optional
        Column names by role.

    Attributes
    ----------
    user_ids_, item_ids_ : ndarray
        The id of each row and column; already set when `fit_matrix` is called.

    Examples
    --------
    >>> import pandas as pd
    >>> class CoOccurrence(BaseRecommender):
    ...     def fit_matrix(self, matrix):
    ...         self.together_ = matrix.T @ matrix
    ...     def recommend(self, users, seen):
    ...         return (seen @ self.together_).toarray()
    >>> history = pd.DataFrame({"user_id": [1, 1, 2, 3], "item_id": ["a", "b", "a", "c"]})
    >>> CoOccurrence().fit(history).predict([2])
       user_id item_id  score  rank
    0        2       b    1.0     1
    1        2       c    0.0     2
    """

    # For a subclass whose constructor leaves them out, and for files of earlier releases.
    n_candidates: int = 100
    exclude_seen: bool = True
    columns: ColumnNames = None

    _seen: SeenItems
    _transient: tuple[str, ...] = ("_training_rows",)
    _training_rows: Any = None  # from fit_transform, for scoring the steps that follow

    def __init__(
        self, *, n_candidates: int = 100, exclude_seen: bool = True, columns: ColumnNames = None
    ) -> None:
        self.n_candidates = n_candidates
        self.exclude_seen = exclude_seen
        self.columns = columns

    def fit_matrix(self, matrix: sp.csr_matrix) -> None:
        """Train on a users x items matrix that counts the interactions of each pair.

        Keep what is learned in new objects, and leave those of an earlier fit unchanged. Other
        threads can then go on predicting, and a fit that fails loses nothing.
        """
        raise NotImplementedError(f"{type(self).__name__} must define fit_matrix(matrix).")

    def recommend(self, users: np.ndarray, seen: sp.csr_matrix) -> Any:
        """Score items for some rows of the matrix; `seen` holds those rows.

        Return an array of users x items scores; or, as implicit does, two arrays with a row for
        each user: columns of the matrix, best first, and their scores.
        """
        raise NotImplementedError(f"{type(self).__name__} must define recommend(users, seen).")

    def fit(self, X: Any, y: Any = None) -> Self:
        """Train on interactions: a table, or a sparse users x items matrix."""
        self._check_parameters()
        history = read_history(X, self.columns)
        if not len(history.table):
            raise ValueError("X holds no interactions, so there is nothing to learn from.")
        draft = shallow_copy(self)
        draft._seen, draft._training_rows = SeenItems.of(history), None
        _with_matrix(draft.fit_matrix, draft._seen.matrix)
        self.__dict__ = draft.__dict__  # in one step, so that threads see the old model or the new
        return self

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Train on X, and return what :meth:`transform` gives for it.

        X is kept until the next fit, so that a scorer can give the later steps of a Pipeline the
        training rows in place of held-out ones. It is never stored or copied with the recommender.
        """
        stacked = super().fit_transform(X, y, **fit_params)
        self._training_rows = X.copy(deep=False) if isinstance(X, pd.DataFrame) else X
        return stacked

    @overload
    def predict(self, X: Frame) -> Frame: ...
    @overload
    def predict(self, X: Any) -> Any: ...
    def predict(self, X: Any) -> Any:
        """Return candidates for the users in X, which is a table or just their ids."""
        return self._returned(self._offer(X)[1])

    @overload
    def transform(self, X: Frame) -> Frame: ...
    @overload
    def transform(self, X: Any) -> Any: ...
    def transform(self, X: Any) -> Any:
        """Return X's own rows and then the candidates, told apart by ``is_candidate``.

        X may also be just user ids.
        """
        history, candidates = self._offer(X)
        return self._returned(stack(history.table if history else None, candidates))

    @property
    def user_ids_(self) -> np.ndarray:
        return self._fitted().users.index.ids.copy()

    @property
    def item_ids_(self) -> np.ndarray:
        return self._fitted().items.index.ids.copy()

    def __sklearn_is_fitted__(self) -> bool:
        return "_seen" in vars(self)

    def _fitted(self) -> SeenItems:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._seen

    def _check_parameters(self) -> None:
        self._checked_n_candidates()
        self._excludes_seen()
        check_columns(self.columns)

    def _excludes_seen(self) -> bool:
        return check_flag("exclude_seen", self.exclude_seen)

    def _checked_n_candidates(self) -> int:
        return check_integer("n_candidates", self.n_candidates, 1, _limits.MAX_CANDIDATES)

    def _offer(self, X: Any) -> tuple[Interactions | None, Table]:
        """X's interactions if it has any, and the candidates under X's column names."""
        fitted = object.__new__(type(self))
        fitted.__dict__ = self.__dict__  # so it keeps this model if another thread fits
        seen = fitted._fitted()
        table, has_items = read_users(X, self.columns, seen.users)
        seen.check_shape(table)
        if history := Interactions.of(table) if has_items else None:
            user_column, item_column = history.user_column, history.item_column
            seen.items.index.find(history.items.distinct[:1], table.label(item_column))
        else:
            user_column, item_column = table.require("user"), seen.items.name
        users = history.users if history else table.ids(user_column)
        owners, items, others = fitted._candidates(users.distinct, table.label(user_column))
        user_ids = take(unwrapped(table.columns[user_column]), users.first_rows()[owners])
        columns = {user_column: user_ids, item_column: items}
        if len(columns) < 2 or columns.keys() & {"score", "rank"}:
            raise ValueError(
                f"The id columns are named {user_column!r} and {item_column!r}, but need two "
                "names other than 'score' and 'rank'. Rename them."
            )
        return history, Table(table.name, with_others(columns, others), table.backend, table.given)

    def _candidates(self, ids: np.ndarray, label: str) -> tuple[np.ndarray, Any, dict[Any, Any]]:
        """For each candidate: its user's position in `ids`, its item, and its other columns."""
        seen, n_candidates = self._seen, self._checked_n_candidates()
        rows = seen.users.index.find(ids, label)
        self._warn_of_unknown(ids[rows < 0], len(ids))
        known, step = np.flatnonzero(rows >= 0), max(_CELLS_PER_CALL // seen.matrix.shape[1], 64)
        parts = [seen.popular(np.flatnonzero(rows < 0), n_candidates)]
        for first in range(0, len(known), step):
            users = known[first : first + step]
            owners, items, scores = self._recommended(rows[users], n_candidates)
            parts.append((users[owners], items, scores))
        owners, items, scores = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(owners, kind="stable")
        ranks = places_in_groups(starts_of(np.bincount(owners))) + 1
        others = {"score": scores[order], "rank": ranks}
        return owners[order], seen.items.at(items[order]), others

    def _warn_of_unknown(self, unknown: np.ndarray, n_users: int) -> None:
        if len(unknown):
            warn(
                f"{type(self).__name__} never saw {len(unknown):,} of {n_users:,} users "
                f"({few(unknown)}). They are offered the most popular items. In a search, pass "
                "cv=UserHoldout(), which keeps some rows of every user."
            )

    def _recommended(self, rows: np.ndarray, n_candidates: int) -> tuple[np.ndarray, ...]:
        """The model's best items, flat: positions in `rows`, items and scores."""
        seen = self._seen.matrix[rows]
        answer = _with_matrix(lambda matrix: self.recommend(rows.copy(), matrix), seen)
        excluded = seen if self._excludes_seen() else sp.csr_array(seen.shape, dtype=seen.dtype)
        return read_answer(answer, excluded, n_candidates, f"{type(self).__name__}.recommend")


class PopularityRecommender(BaseRecommender):
    """Offer each user the most popular items that they have not seen.

    An item's score is its number of users.

    Parameters
    ----------
    n_candidates : int, default=100
    exclude_seen : bool, default=True
        With False, the items that `fit` saw with a user stay candidates.
    columns : dict, optional
        Column names by role.
    """

    def fit_matrix(self, matrix: sp.csr_matrix) -> None:
        """Nothing is learned: every recommender knows the items' popularity."""

    def recommend(self, users: np.ndarray, seen: sp.csr_matrix) -> tuple[np.ndarray, np.ndarray]:
        """Return enough of the top items that `n_candidates` are unseen."""
        count = self.n_candidates + np.diff(seen.indptr).max()
        items, scores = (np.tile(top[:count], (len(users), 1)) for top in self._seen.by_popularity)
        return items, scores


def _with_matrix(method: Callable[[sp.csr_matrix], Any], matrix: sp.csr_array) -> Any:
    """Call a subclass's method on a copy: in single precision, unless compiled code refuses it."""
    try:
        return method(sp.csr_matrix(matrix, copy=True))
    except ValueError as error:
        if "Buffer dtype mismatch" not in str(error):  # from Cython, as in implicit's neighbours
            raise
    return method(sp.csr_matrix(matrix, dtype=np.float64, copy=True))


def check_recommender(step: Any) -> None:
    """Refuse a recommender's bad parameters, and train nothing. Any other step passes."""
    if isinstance(step, BaseRecommender):
        step._check_parameters()


def may_offer_column(step: Any, name: Any) -> bool:
    """False only if the step is sure to give candidates without this column."""
    if not inherits(step, BaseRecommender, "transform", "_candidates"):
        return True
    return has_role(name) or name in check_columns(step.columns).values()


def recommended_input(recommender: Any, X: Any, columns: ColumnNames) -> RerankerInput:
    """What a re-ranker would read from `recommender.transform(X)`, with nothing stacked."""
    if isinstance(recommender, FrozenEstimator):
        recommender = recommender.estimator
    if not inherits(recommender, BaseRecommender, "transform"):
        return read_input(recommender.transform(X), columns)
    history, table = recommender._offer(X)
    user, item, *_ = table.columns
    if history is not None and len(history.table) and len(table):
        pair = history.table.columns[item], table.columns[item]
        _, items = of_one_type(*pair, table.backend, table.label(item))
        shape = history.table.matrix_shape
        table = replace(table, columns={**table.columns, item: items}, matrix_shape=shape)
    given = {**check_columns(columns), "user": user, "item": item}
    table = replace(table, given=given, backend=recommender._library_for(table))
    return RerankerInput(Candidates.of(from_recommender(table)).from_step(), lambda: history)
