"""The scikit-learn estimator: parameters and orchestration."""

import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from operator import itemgetter
from threading import RLock
from typing import Any, ClassVar, Literal, Self, TypedDict, Unpack, overload

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError
from sklearn.utils.metaestimators import available_if

from sk_calib._frames._roles import ColumnNames
from sk_calib._frames._transformer import Frame, TableTransformer
from sk_calib._model._fitted import FittedModel
from sk_calib._ranking._batch import Batch
from sk_calib._ranking._engine import Engine
from sk_calib._ranking._report import explained_lists, report_table
from sk_calib._ranking._request import rerank_request
from sk_calib._ranking._rule_values import check_item_values
from sk_calib._ranking._warm_up import warm_up
from sk_calib._reranker._parameters import (
    check_same_weighing,
    check_tunable,
    empty_model_of,
    engine_for,
    fit_recommender,
    learns_prior,
    resolve_recommender,
    under_present_prior,
)
from sk_calib._reranker._trial import Trial
from sk_calib.attention._weights import PositionWeights
from sk_calib.measures._base import Measure
from sk_calib.metrics._settings import MetricSettings
from sk_calib.rules._rules import Rule
from sk_calib.solvers._base import Solver

_LARGEST_SHOWN_TARGETS = 10**7


class _Call(TypedDict, total=False):
    """For type checkers: what one call may set."""

    shown: Any
    k: int | None
    rules: Sequence[Rule] | None
    blend: Mapping[Any, float] | None


def _has_no_recommender(reranker: "CalibratedReranker") -> bool:
    return reranker.recommender is None


class CalibratedReranker(TableTransformer):
    """Reorder each user's candidates so that the list matches the user's mix of genres.

    A list maximises ``(1 - calibration) * relevance + calibration * overlap``. Both parts weigh
    the top positions most.

    Parameters
    ----------
    item_genres : table, mapping or matrix
        Each item's genres: ``"A|B"`` or lists, a row for each pair, or columns of flags or shares.
    k : int, default=10
        The length of a list.
    calibration : float, default=0.5
        From 0, the base order, to 1, the best match whatever the scores.
    measure : str or object from sk_calib.measures, default="hellinger"
        Or "total_variation", "jensen_shannon", "triangular", "kl".
    solver : str or object from sk_calib.solvers, default="local_search"
        Or "greedy", "continuous_greedy", "exact".
    position_weights : str, sequence or callable, default="log"
        The attention at each rank: "log", "reciprocal", "geometric" (ratio 0.85), "uniform", at
        least `k` numbers that never rise, or a function of the ranks, which count from 1.
    score_scaling : {"minmax", "rank", "none"}, default="minmax"
        How a user's scores become relevance from 0 to 1. "none" is for scores in that range.
    max_relevance_loss : float, optional
        With 0.02, every list keeps 98% of its base list's relevance. `calibration` is then the
        upper limit of each user's strength.
    attribute_weights : mapping, optional
        For an `item_genres` from ``join_attributes``: a weight for each attribute, in place of the
        table's own. 0 turns one off.
    target_weights : str, default="count"
        What a row of the history weighs: 1 ("count"), its "rating", or its number in the column of
        this name, such as "spend".
    half_life : str or timedelta, optional
        A row this much older than the latest one fitted weighs half.
    prior_strength : float or "auto", default=0.0
        Add this many pseudo-interactions of the population's mix to each history. "auto" learns
        the number in `fit`.
    handle_unknown : {"keep", "population", "error"}, default="keep"
        A user without a target keeps the base order, gets the population's, or raises an error.
    rules : list of objects from sk_calib.rules, optional
        Business rules that every list must keep, such as ``[AtMost(2, by="artist")]``.
    blend : mapping from genre to share, optional
        Shares of every target that you choose: ``{"Documentary": 0.1}`` leaves nine tenths to the
        user's own. Shares that sum to 1 are one mix for everybody, known or not.
    recommender : "als" or recommender, optional
        Make the candidates too, as the two-step Pipeline does.
    columns : dict, optional
        Column names by role, such as ``{"user": "uid", "item": "sku", "score": "p_click"}``.
    n_jobs : int, optional
        The number of threads; -1 is all cores. It does not change the lists.
    random_state : int, RandomState or Generator, optional
        Seeds continuous greedy, and ``recommender="als"``.
    verbose : bool, default=False
        Show progress bars.

    Attributes
    ----------
    genres_ : ndarray
        The genre labels.
    targets_ : pandas.DataFrame
        Users x genres, for the users who have a target. It is built anew on each access.
    prior_strength_ : float
        The prior in use, given or learned.
    recommender_ : recommender or None
        The fitted copy of `recommender`.

    Examples
    --------
    >>> import pandas as pd
    >>> genres = {"a": "Drama", "b": "Comedy", "c": "Drama", "d": "Drama", "e": "Comedy"}
    >>> history = pd.DataFrame({"user_id": 1, "item_id": ["a", "b"]})
    >>> candidates = pd.DataFrame({"user_id": 1, "item_id": ["c", "d", "e"], "score": [9, 8, 7]})
    >>> CalibratedReranker(genres, k=2).fit(history).transform(candidates)
       user_id item_id  rank  score  base_rank  base_score
    0        1       c     1    1.0          1           9
    1        1       e     2    0.5          3           7
    """

    # For files of earlier releases, and subclasses whose constructors leave them out.
    rules: Sequence[Rule] | None = None
    attribute_weights: Mapping[str, float] | None = None
    blend: Mapping[Any, float] | None = None

    _transient = ("_update_locks",)
    _model: FittedModel
    recommender_: Any
    # With metadata routing on, Pipeline.score passes this name, and some step must know it.
    __metadata_request__score: ClassVar[dict[str, Any]] = {"sample_weight": None}

    def __init__(
        self,
        item_genres: Any,
        *,
        k: int = 10,
        calibration: float = 0.5,
        measure: str | Measure = "hellinger",
        solver: str | Solver = "local_search",
        position_weights: PositionWeights = "log",
        score_scaling: str = "minmax",
        max_relevance_loss: float | None = None,
        attribute_weights: Mapping[str, float] | None = None,
        target_weights: str = "count",
        half_life: Any = None,
        prior_strength: float | Literal["auto"] = 0.0,
        handle_unknown: str = "keep",
        rules: Sequence[Rule] | None = None,
        blend: Mapping[Any, float] | None = None,
        recommender: Any = None,
        columns: ColumnNames = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.item_genres = item_genres
        self.k = k
        self.calibration = calibration
        self.measure = measure
        self.solver = solver
        self.position_weights = position_weights
        self.score_scaling = score_scaling
        self.max_relevance_loss = max_relevance_loss
        self.attribute_weights = attribute_weights
        self.target_weights = target_weights
        self.half_life = half_life
        self.prior_strength = prior_strength
        self.handle_unknown = handle_unknown
        self.rules = rules
        self.blend = blend
        self.recommender = recommender
        self.columns = columns
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, *, targets: Any = None) -> Self:
        """Learn each user's target from their history.

        Parameters
        ----------
        X : table, sparse users x items matrix, or None
            Interactions, alone or as a recommender stacks them. None if all targets are stated,
            or `blend` is one mix for everybody.
        y : ignored
        targets : table, mapping or matrix, optional
            Stated targets, users x genres. They override the learned ones.
        """
        with self._lock():
            self._fit_from(empty_model_of(self), X, targets)
        return self

    @available_if(_has_no_recommender)
    def partial_fit(
        self, X: Any = None, y: Any = None, *, targets: Any = None, item_genres: Any = None
    ) -> Self:
        """Add rows to the history, or items to the catalogue. Other threads may go on serving.

        With only more rows, the result equals one `fit` on all of them.

        Parameters
        ----------
        X, y, targets
            As in :meth:`fit`; X may be None.
        item_genres : table or mapping, optional
            Items to add or replace before X is read, with the columns that rules name. Rows that
            were fitted earlier keep the genres that they had.
        """
        if X is None and targets is None and item_genres is None:
            raise TypeError("partial_fit needs X, targets or item_genres, but all are None.")
        with self._lock():
            if is_fitted := self.__sklearn_is_fitted__():
                check_same_weighing(self._model, self)
            model = under_present_prior(self._model, self) if is_fitted else empty_model_of(self)
            engine = engine_for(self, model, blend={})  # a blend may name a genre that comes now
            model = engine.model if item_genres is None else engine.with_items(item_genres)
            if is_fitted:
                self._model = model.with_rows(X, targets, self.columns).prepared()
            else:
                self._fit_from(model, X, targets)
        return self

    @available_if(_has_no_recommender)
    def forget(self, user_ids: Any) -> Self:
        """Remove users, as if `fit` had never seen them. Other threads may go on serving.

        Parameters
        ----------
        user_ids : id or sequence of ids
            Their rows and stated targets go, and leave no trace in a model that is stored
            afterwards. Unknown ids are ignored.
        """
        with self._lock():
            model = under_present_prior(self._fitted_model(), self)
            self._model = model.without_users(user_ids).prepared()
        return self

    @overload
    def transform(self, X: Frame, **options: Unpack[_Call]) -> Frame: ...
    @overload
    def transform(self, X: Any, **options: Unpack[_Call]) -> Any: ...
    def transform(
        self, X: Any, *, shown: Any = None, k: Any = None, rules: Any = None, blend: Any = None
    ) -> Any:
        """Turn candidates into lists.

        Parameters
        ----------
        X : table
            Candidates, alone or as a recommender stacks them. With `recommender`, X only names
            users: a history, or just their ids.
        shown : table, optional
            The earlier pages, as this method returned them. The new page goes on from their last
            rank, repeats none of their items, and calibrates the list as a whole.
        k, blend : optional
            For this call, in place of the estimator's own. ``{}`` is no blend.
        rules : list of objects from sk_calib.rules, optional
            For this call, after the estimator's own.

        Returns
        -------
        table
            The id columns, ``rank`` from 1, ``score`` (1 / rank), ``base_rank``, ``base_score``,
            and the candidates' other columns.
        """
        return self._returned(self._batch(X, shown, k, rules, blend).lists())

    @overload
    def predict(self, X: Frame, **options: Unpack[_Call]) -> Frame: ...
    @overload
    def predict(self, X: Any, **options: Unpack[_Call]) -> Any: ...
    def predict(
        self, X: Any, *, shown: Any = None, k: Any = None, rules: Any = None, blend: Any = None
    ) -> Any:
        """The same as :meth:`transform`."""
        options: Any = {"shown": shown, "k": k, "rules": rules, "blend": blend}
        # A subclass's own transform may not know them.
        return self.transform(X, **{name: v for name, v in options.items() if v is not None})

    @overload
    def explain(self, X: Frame, **options: Unpack[_Call]) -> Frame: ...
    @overload
    def explain(self, X: Any, **options: Unpack[_Call]) -> Any: ...
    def explain(
        self, X: Any, *, shown: Any = None, k: Any = None, rules: Any = None, blend: Any = None
    ) -> Any:
        """Make the lists as :meth:`transform` does, and say what each item adds to its list.

        Returns
        -------
        table
            The lists, with ``overlap_gain``: the list's overlap, less what it would be with that
            position empty; and ``top_genre``: the genre that gives most of that, or null.
        """
        return self._returned(explained_lists(self._batch(X, shown, k, rules, blend)))

    def score(self, X: Any, y: Any = None) -> float:
        """Return mean nDCG@k times mean Hellinger overlap, against the held-out rows in X.

        It uses log weights and plain history targets whatever this estimator's settings, so that
        a search judges them all alike. It grows with `k`, and so cannot tune it.

        ``Pipeline.score`` gives the held-out rows to every step. With a step between the
        recommender and the re-ranker, use ``list_scorer`` instead.
        """
        engine, settings = engine_of(self), MetricSettings()
        trial = Trial.of(engine, [], self.recommender_, X)
        trial.warn_of_rescoring()
        return trial.standard(engine, settings).judge(engine, settings).default_score()

    @overload
    def report(self, X: Frame, **options: Unpack[_Call]) -> Frame: ...
    @overload
    def report(self, X: Any, **options: Unpack[_Call]) -> Any: ...
    def report(
        self, X: Any, *, shown: Any = None, k: Any = None, rules: Any = None, blend: Any = None
    ) -> Any:
        """Describe the list of each user in X, a row each.

        With `shown`, overlap and objective are those of all pages together.

        Returns
        -------
        table
            The user id, and:

            - ``overlap_before``, ``overlap_after``: of the base list and the new one; NaN without
              a target.
            - ``overlap_ceiling``: no list of these candidates has a higher overlap.
            - ``missing_genres``: the target's genres that no candidate has.
            - ``relevance_kept``: the new list's relevance over the base list's.
            - ``n_swapped_in``: how many items were not in the base list.
            - ``calibration``: the strength that this user got.
            - ``objective``, ``upper_bound``: the list's value at that strength, and a value that
              no list passes; ``is_optimal``: whether the list is proven best.
            - ``rules_met``: with rules, whether the list keeps them all.
        """
        return self._returned(report_table(self._batch(X, shown, k, rules, blend)))

    def rerank_user(
        self,
        user_id: Any,
        item_ids: Any,
        scores: Any,
        *,
        target: Any = None,
        history: Any = None,
        shown: Any = None,
        rules: Sequence[Rule] | None = None,
        k: int | None = None,
        blend: Mapping[Any, float] | None = None,
    ) -> np.ndarray:
        """Re-rank one request, and return the item ids in order.

        Parameters
        ----------
        user_id : id
            Not used if `target` is given. With `history`, it may be None.
        item_ids, scores : sequences of one length
        target : mapping from genre to share, or shares in the order of `genres_`, optional
        history : item ids, or mapping from id to weight, optional
            Recent items. They count as further rows of this user, for this request alone.
        shown : item ids, optional
            The earlier pages, in order. The new page repeats none of them, and calibrates the
            list as a whole.
        rules : list of objects from sk_calib.rules, optional
            For this request, after the estimator's own.
        k, blend : optional
            For this request, in place of the estimator's own. ``{}`` is no blend.
        """
        engine = engine_for(self, self._fitted_model(), None, k, rules, blend)
        return rerank_request(engine, user_id, item_ids, scores, target, history, shown)

    def warm_up(self) -> Self:
        """Compile now all that later calls would, so that no request has to wait for it.

        That covers `rerank_user`, `transform`, `report`, `explain`, `partial_fit` and `forget`
        under the present parameters, with or without `shown`, `history`, `blend`, and any rules
        that the solver takes. The estimator is unchanged. With `verbose`, it says what it is doing.
        """
        warm_up(engine_of(self))
        return self

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Those that say how lists are made act at once.

        `attribute_weights`, `target_weights`, `half_life`, `prior_strength`, `item_genres`,
        `recommender` and `random_state` wait for the next `fit`.
        """
        check_tunable(params.get("recommender", self.recommender), params)
        return super().set_params(**params)

    @property
    def genres_(self) -> np.ndarray:
        return self._fitted_model().catalog.labels.copy()

    @property
    def prior_strength_(self) -> float:
        return self._fitted_model().prior_strength

    @property
    def targets_(self) -> pd.DataFrame:
        model = self._fitted_model()
        rows = np.flatnonzero(model.targets.has_target(np.arange(len(model.genre_counts.users))))
        users = pd.Index(model.genre_counts.users.ids[rows], name=model.user_column)
        shares = model.targets.matrix(rows).toarray()
        return pd.DataFrame(shares, users, model.catalog.labels.copy(), copy=False)

    def __sklearn_is_fitted__(self) -> bool:
        return "_model" in vars(self)

    def __dir__(self) -> list[str]:
        # A notebook's display of an estimator reads every attribute that is listed.
        shape = self._model.genre_counts.counts.shape if self.__sklearn_is_fitted__() else (0, 0)
        hidden = "targets_" if shape[0] * shape[1] > _LARGEST_SHOWN_TARGETS else None
        return [name for name in super().__dir__() if name != hidden]

    def _stored_attributes(self) -> dict[str, Any]:
        attributes = super()._stored_attributes()
        if model := attributes.get("_model"):
            kept = model.item_columns.stored_beside(attributes["item_genres"], self.columns)
            attributes["_model"] = replace(model, item_columns=kept)
        return attributes

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if model := vars(self).get("_model"):
            whole = model.item_columns.loaded_beside(self.item_genres, self.columns)
            self._model = replace(model, item_columns=whole)

    def _fitted_model(self) -> FittedModel:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("This CalibratedReranker is not fitted yet. Call fit first.")
        return self._model

    def _fit_from(self, model: FittedModel, X: Any, targets: Any) -> None:
        engine = engine_for(self, model)
        if X is None and targets is None and not engine.needs_no_target:
            raise TypeError(
                "X must be a pandas, polars or Arrow table of interactions, unless targets are "
                "stated or blend sums to 1; got None."
            )
        check_item_values(engine.rules, model.item_columns, model.catalog)
        model = model.with_rows(X, targets, self.columns, learns_prior=learns_prior(self))
        if not (len(model.genre_counts.users) or engine.needs_no_target):
            raise ValueError("X holds no interactions, so there is nothing to learn from.")
        recommender = resolve_recommender(self.recommender, self.columns, model.seed, self.verbose)
        # In one step, so that a thread that serves meanwhile sees the old pair or the new.
        self.__dict__.update(_model=model, recommender_=fit_recommender(recommender, X))

    def _lock(self) -> AbstractContextManager[Any]:
        """Updates take turns, so that none is lost. Serving never waits for it.

        Each process has its own lock, since a fork may copy one that is held.
        """
        return self.__dict__.setdefault("_update_locks", {}).setdefault(os.getpid(), RLock())

    def _batch(self, X: Any, shown: Any, k: Any, rules: Any, blend: Any) -> Batch:
        engine = engine_of(self, k, rules, blend)
        return Batch.of(engine, engine.read(X).candidates, shown)


def engine_of(
    reranker: CalibratedReranker, k: Any = None, rules: Any = None, blend: Any = None
) -> Engine:
    """A fitted re-ranker as the rest of the package sees it."""
    reranker._fitted_model()
    model, recommender = itemgetter("_model", "recommender_")(vars(reranker))
    return engine_for(reranker, model, recommender, k, rules, blend)


def counting_rows_from_now_on(reranker: CalibratedReranker) -> CalibratedReranker:
    """For one that was fitted with weights which stand for numbers of rows."""
    counts = replace(reranker._model.genre_counts, weighting="count")
    reranker._model = replace(reranker._model, genre_counts=counts)
    return reranker.set_params(target_weights="count")
