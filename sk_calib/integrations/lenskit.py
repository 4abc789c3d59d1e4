"""Calibrated lists from a LensKit pipeline. Needs the ``lenskit`` extra."""

from __future__ import annotations  # the site imports this with stand-ins, which lack `|`

from sk_calib._utils._checks import require

require("lenskit", extra="lenskit", purpose="sk_calib.integrations.lenskit")

import base64
import pickle
from typing import Any, Literal

import numpy as np
import pandas as pd
from lenskit.data import Dataset, ItemList, QueryInput, RecQuery
from lenskit.pipeline import Component, Pipeline, topn_pipeline
from lenskit.training import Trainable, TrainingOptions
from pydantic import BaseModel, Field, PositiveInt, field_validator
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from sk_calib._reranker._estimator import CalibratedReranker, counting_rows_from_now_on
from sk_calib._utils._checks import check_integer
from sk_calib._utils._objects import shallow_copy
from sk_calib.integrations._adapting import check_reranker, history_for, with_length
from sk_calib.rules._rules import Pin, Rule, check_rules

__all__ = ["CalibratedRanker", "calibrated_pipeline"]

# A name for LensKit's "count" column, since target_weights="count" weighs every row 1.
_COUNTS = "interaction_count"


class _Config(BaseModel, extra="forbid"):
    """LensKit clones and hashes a pipeline through JSON, so the re-ranker is held as text."""

    reranker: str = Field(repr=False)
    n_candidates: PositiveInt = 100

    @field_validator("reranker", mode="before")
    @classmethod
    def _as_text(cls, reranker: Any) -> str:
        if isinstance(reranker, str):
            return reranker
        unfitted = clone(check_reranker(reranker))
        try:
            return base64.b64encode(pickle.dumps(unfitted)).decode()
        except (pickle.PicklingError, AttributeError) as error:
            raise TypeError(
                "LensKit copies its components, so the re-ranker must pickle. Define its functions "
                f"and classes at the top of a module, and use no lambda: {error}"
            ) from error

    def new_reranker(self) -> CalibratedReranker:
        return pickle.loads(base64.b64decode(self.reranker))


class CalibratedRanker(Component[ItemList], Trainable):
    """A LensKit component that turns scored items into a calibrated list.

    It stands where ``TopNRanker`` does, and also needs the ``query``. `calibrated_pipeline` wires
    it for you.

    Parameters
    ----------
    reranker : CalibratedReranker
        Training fits a copy. It is pickled into the pipeline's configuration, so open a stored
        configuration only if you trust its source.
    n_candidates : int, default=100
        How many of the best-scored items a list is chosen from; never fewer than its length.

    Attributes
    ----------
    reranker_ : CalibratedReranker
        The fitted copy. ``reranker_.set_params(calibration=0.8)`` acts without new training.
    """

    config: _Config

    def is_trained(self) -> bool:
        """Return whether `train` has run."""
        return hasattr(self, "reranker_")

    def train(self, data: Dataset, options: TrainingOptions | None = None) -> None:
        """Learn each user's target from the data set's interactions."""
        options = options or TrainingOptions()
        if self.is_trained() and not options.retrain:
            return
        reranker = self.config.new_reranker()
        if reranker.random_state is None:  # without options.rng, this is LensKit's global one
            reranker.set_params(random_state=int(options.random_generator().integers(2**31)))
        rows = data.interaction_table(format="pandas", original_ids=True)
        if has_counts := reranker.target_weights == "count" and "count" in rows:
            rows = rows.assign(**{_COUNTS: rows["count"].fillna(1)})
            reranker.set_params(target_weights=_COUNTS)
        history = history_for(
            reranker,
            rows,
            user=rows["user_id"],
            item=rows["item_id"],
            rating=rows.get("rating"),
            timestamp=rows.get("timestamp"),
        )
        reranker.fit(history)
        self.reranker_ = counting_rows_from_now_on(reranker) if has_counts else reranker
        self._trained_rows = data.interactions().matrix(row_entity="user", col_entity="item")

    def __call__(self, query: QueryInput, items: ItemList, n: int | None = None) -> ItemList:
        """Choose and order one list.

        Parameters
        ----------
        query : RecQuery, user id or ItemList
            Its ``history_items`` stand in place of the user's trained rows, and its
            ``session_items`` are added.
        items : ItemList
            With scores. Items that the scorer left unscored are not listed. A rule that names one
            of its fields reads it, before any column of `item_genres`.
        n : int, optional
            The list's length; by default the re-ranker's `k`. -1 orders all `n_candidates`.

        Returns
        -------
        ItemList
            Ordered, with the scorer's scores and other fields.
        """
        if not self.is_trained():
            raise NotFittedError("This CalibratedRanker is not trained yet. Call train first.")
        n = self.reranker_.k if n is None else n
        n = self.config.n_candidates if n < 0 else n
        pool, firsts = _best(items, max(n, self.config.n_candidates))
        if n == 0 or not len(pool):
            return ItemList([], scores=np.empty(0, np.float32), ordered=True)
        user, history = self._user_and_further_rows(RecQuery.create(query))
        rules = [_with_fields(rule, pool) for rule in check_rules(self.reranker_.rules)]
        # A short list is usual in LensKit, and needs no warning. But a pin past k waits for a page.
        k = n if any(isinstance(rule, Pin) for rule in rules) else min(n, len(firsts))
        reranker = shallow_copy(self.reranker_, k=k, rules=rules or None)
        chosen = reranker.rerank_user(user, pool.ids(), pool.scores(), history=history)
        places = firsts[pd.Index(pool.ids()[firsts]).get_indexer(chosen)]
        return ItemList(pool[places], ordered=True, rank=np.arange(1, len(places) + 1))

    def __repr__(self) -> str:
        return f"<CalibratedRanker n_candidates={self.config.n_candidates}>"

    def _user_and_further_rows(self, query: RecQuery) -> tuple[Any, dict[Any, float]]:
        """Split a query into a fitted user, and the rows that training did not count.

        LensKit's history lookup writes the trained rows into the query, so only their content
        tells them from a history that the caller brought.
        """
        user = query.user_id
        trained = self._weights(None if user is None else self._trained_rows.row_items(user))
        given = query.history_items
        history = trained if given is None else self._weights(given)
        rows = self._weights(query.session_items) | history
        if (
            given is not None
            and self.reranker_.target_weights == "count"
            and given.field("count") is None
        ):
            has_trained = trained.keys() <= history.keys()  # bare ids dispute no count
        else:
            has_trained = trained.items() <= history.items()
        if trained and has_trained:
            return user, {item: weight for item, weight in rows.items() if item not in trained}
        return None, rows

    def _weights(self, items: ItemList | None) -> dict[Any, float]:
        if items is None:
            return {}
        given = items.field(self.reranker_.target_weights)
        weights = np.ones(len(items)) if given is None else given.astype(np.float32)
        if self.reranker_.target_weights == "count":
            weights[np.isnan(weights)] = 1  # as LensKit reads a missing count
        sums: dict[Any, float] = {}
        for item, weight in zip(items.ids().tolist(), weights.tolist(), strict=True):
            sums[item] = sums.get(item, 0) + weight
        return sums


def _best(items: ItemList, n: int) -> tuple[ItemList, np.ndarray]:
    """The rows of the `n` best distinct items, best first; and where each item first comes."""
    pool = items.top_n(n)
    if pd.Index(pool.ids()).is_unique:
        return pool, np.arange(len(pool))
    pool = items.top_n()
    is_first = ~pd.Index(pool.ids()).duplicated()
    return pool[np.flatnonzero(is_first.cumsum() <= n)], np.flatnonzero(is_first)[:n]


def _with_fields(rule: Rule, pool: ItemList) -> Rule:
    """A request has no columns, so a field that the rule names becomes a mapping from item id."""
    mappings = {
        # Backwards, so that a repeated item keeps the value of its better row.
        parameter: dict(zip(pool.ids()[::-1].tolist(), field[::-1].tolist(), strict=True))
        for parameter, name in vars(rule).items()
        if isinstance(name, str) and (field := pool.field(name)) is not None
    }
    return shallow_copy(rule, **mappings)


def calibrated_pipeline(
    scorer: Any,
    reranker: CalibratedReranker,
    *,
    n_candidates: int = 100,
    n: int | None = None,
    config: Any = None,
    predicts_ratings: bool | Literal["raw"] = False,
    name: str | None = None,
) -> Pipeline:
    """Build LensKit's ``topn_pipeline``, with a `CalibratedRanker` as its ranker.

    Parameters
    ----------
    scorer : LensKit component
        Such as ``ImplicitMFScorer()``.
    reranker : CalibratedReranker
        Training the pipeline fits a copy. The ``n`` of a call overrides its `k`.
    n_candidates : int, default=100
        How many of the best-scored items a list is chosen from.
    n : int, optional
        The length of a list where a call gives none, in place of the re-ranker's `k`. -1 orders
        all `n_candidates`.
    config, predicts_ratings, name : optional
        As in ``topn_pipeline``.

    Returns
    -------
    lenskit.Pipeline

    Examples
    --------
    >>> import lenskit, pandas as pd
    >>> from lenskit.basic import PopScorer
    >>> from sk_calib import CalibratedReranker
    >>> genres = {1: "Drama", 2: "Drama", 3: "Comedy", 4: "Comedy"}
    >>> rows = pd.DataFrame({"user_id": [1, 1, 1, 2, 2, 3], "item_id": [1, 2, 3, 1, 2, 4]})
    >>> pipeline = calibrated_pipeline(PopScorer(), CalibratedReranker(genres, calibration=0.9))
    >>> pipeline.train(lenskit.data.from_interactions_df(rows))
    >>> lenskit.recommend(pipeline, 3, n=1).ids().tolist()
    [3]
    """
    reranker = check_reranker(reranker)
    if n is not None:  # to topn_pipeline, 0 means all too
        reranker = with_length(reranker, n if check_integer("n", n, -1) > 0 else n_candidates)
    ranker = CalibratedRanker(reranker=reranker, n_candidates=n_candidates)
    builder = topn_pipeline(scorer, config, predicts_ratings=predicts_ratings).modify()
    builder.name = name
    builder.replace_component("ranker", ranker, query=builder.node("history-lookup"))
    return builder.build()
