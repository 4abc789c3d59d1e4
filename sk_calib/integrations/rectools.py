"""Calibrated lists from any RecTools model. Needs the ``rectools`` extra."""

from __future__ import annotations  # the site imports this with stand-ins, which lack `|`

from sk_calib._utils._checks import require

require("rectools", extra="rectools", purpose="sk_calib.integrations.rectools")

from typing import Annotated, Any, NoReturn, Self

import pandas as pd
from pydantic import InstanceOf, PlainSerializer
from rectools import Columns, ExternalIds
from rectools.dataset import Dataset
from rectools.exceptions import NotFittedError
from rectools.models import model_from_config
from rectools.models.base import ErrorBehaviour, ModelBase, ModelConfig
from sklearn.base import clone

from sk_calib._reranker._estimator import CalibratedReranker
from sk_calib._utils._checks import check_integer, warn
from sk_calib._utils._objects import shallow_copy
from sk_calib.integrations._adapting import (
    check_reranker,
    column_name,
    history_for,
    table_for,
    with_length,
)

__all__ = ["CalibratedModel"]

_MODEL_SCORE = "model_score"


def _refuse_simple_types(reranker: CalibratedReranker) -> NoReturn:
    raise TypeError(
        "A CalibratedReranker holds the items' genres, so it has no form in simple types. Use "
        "simple_types=False, or store the model with save."
    )


class _Config(ModelConfig):
    reranker: Annotated[
        InstanceOf[CalibratedReranker],
        PlainSerializer(_refuse_simple_types, return_type=str, when_used="json"),
    ]
    model: dict[str, Any]
    n_candidates: int = 100


class CalibratedModel(ModelBase[_Config]):
    """A RecTools model that calibrates the lists of another.

    Parameters
    ----------
    model : RecTools model
        It makes the candidates, and `fit` fits it. It also decides which warm and cold users get
        a list; the re-ranker's `handle_unknown` then says how theirs is ordered.
    reranker : CalibratedReranker
        `fit` fits a copy. It reads ``weight`` as the rating, and ``datetime`` as the timestamp.
    n_candidates : int, default=100
        How many items `model` is asked for; never fewer than the list's length.

    Attributes
    ----------
    reranker_ : CalibratedReranker
        The fitted copy. ``reranker_.set_params(calibration=0.8)`` acts without a new fit.

    Examples
    --------
    >>> import pandas as pd
    >>> from rectools.dataset import Dataset
    >>> from rectools.models import PopularModel
    >>> from sk_calib import CalibratedReranker
    >>> genres = {1: "Drama", 2: "Drama", 3: "Comedy", 4: "Comedy"}
    >>> rows = pd.DataFrame({"user_id": [1, 1, 1, 2, 2, 3], "item_id": [1, 2, 3, 1, 2, 4]})
    >>> dataset = Dataset.construct(rows.assign(weight=1, datetime="2024-01-01"))
    >>> model = CalibratedModel(PopularModel(), CalibratedReranker(genres, calibration=0.9))
    >>> model.fit(dataset).recommend([3], dataset, k=1, filter_viewed=True)
       user_id  item_id  score  rank
    0        3        3    1.0     1
    """

    config_class = _Config

    def __init__(
        self, model: ModelBase, reranker: CalibratedReranker, *, n_candidates: int = 100
    ) -> None:
        if not isinstance(model, ModelBase):
            raise TypeError(f"model must be a RecTools model, got {type(model).__name__}.")
        super().__init__()
        self.model = model
        self.reranker = check_reranker(reranker)
        self.n_candidates = check_integer("n_candidates", n_candidates, 1)
        self.recommends_for_warm = model.recommends_for_warm
        self.recommends_for_cold = model.recommends_for_cold

    @property
    def require_recommend_context(self) -> bool:
        """Whether `model` needs a ``context`` to recommend."""
        return self.model.require_recommend_context

    def recommend(
        self,
        users: ExternalIds,
        dataset: Dataset,
        k: int,
        filter_viewed: bool,
        items_to_recommend: ExternalIds | None = None,
        add_rank_col: bool = True,
        on_unsupported_targets: ErrorBehaviour = "raise",
        context: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """Return calibrated lists of `k` items, with the arguments of any RecTools model.

        ``rank`` is the calibrated order, and ``score`` stays the model's. The targets are those of
        the data set that `fit` saw.
        """
        self._require_fit()
        reranker = with_length(self.reranker_, check_integer("k", k, 1))
        offered = self.model.recommend(
            users,
            dataset,
            max(k, self.n_candidates),
            filter_viewed,
            items_to_recommend=items_to_recommend,
            on_unsupported_targets=on_unsupported_targets,
            context=context,
        )
        lists = _calibrated(reranker, offered) if len(offered) else offered
        return lists if add_rank_col else lists.drop(columns=Columns.Rank)

    def recommend_to_items(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """Return `model`'s own lists: an item has no target to calibrate to."""
        self._require_fit()
        return self.model.recommend_to_items(*args, **kwargs)

    def _require_fit(self) -> None:
        if not self.is_fitted:
            raise NotFittedError(type(self).__name__)

    def _fit(self, dataset: Dataset, *args: Any, **kwargs: Any) -> None:
        reranker = self._fitted_reranker(dataset)  # first, since it fails sooner
        self.model.fit(dataset, *args, **kwargs)
        self.reranker_ = reranker

    def _fit_partial(self, dataset: Dataset, *args: Any, **kwargs: Any) -> None:
        # In RecTools this means more epochs over a whole data set, not more rows.
        reranker = self._fitted_reranker(dataset)
        self.model.fit_partial(dataset, *args, **kwargs)
        self.reranker_ = reranker

    def _fitted_reranker(self, dataset: Dataset) -> CalibratedReranker:
        rows = dataset.get_raw_interactions()
        history = history_for(
            self.reranker,
            rows,
            user=rows[Columns.User],
            item=rows[Columns.Item],
            rating=rows[Columns.Weight],
            timestamp=rows[Columns.Datetime],
        )
        reranker = clone(self.reranker).fit(history)
        _warn_of_dislikes(rows[Columns.Weight], history.get(reranker.target_weights, 1))
        return reranker

    def _get_config(self) -> _Config:
        return _Config(
            cls=type(self),
            model=self.model.get_config(),
            reranker=self.reranker,
            n_candidates=self.n_candidates,
        )

    @classmethod
    def _from_config(cls, config: _Config) -> Self:
        model = model_from_config(config.model)
        return cls(model, config.reranker, n_candidates=config.n_candidates)


def _warn_of_dislikes(weights: pd.Series, target_weights: pd.Series | int) -> None:
    if n_dislikes := ((weights < 0) & (target_weights != 0)).sum():
        warn(
            f"The data set's weight is negative in {n_dislikes:,} of {len(weights):,} rows. That "
            "is a dislike, but the targets count those items as chosen. Drop the rows; or, to keep "
            "them for the model, add a column liked = weight > 0, construct the data set with "
            "keep_extra_cols=True, and set target_weights='liked'."
        )


def _calibrated(reranker: CalibratedReranker, offered: pd.DataFrame) -> pd.DataFrame:
    candidates = table_for(
        reranker,
        user=offered[Columns.User],
        item=offered[Columns.Item],
        score=_falling_scores(offered),
        rank=offered[Columns.Rank],
    )
    # RecTools needs pandas, whatever output scikit-learn or the re-ranker is set to.
    reranker = shallow_copy(reranker).set_output(transform="pandas")
    lists = reranker.transform(candidates.assign(**{_MODEL_SCORE: offered[Columns.Score]}))
    lists = lists[
        [column_name(reranker, "user"), column_name(reranker, "item"), _MODEL_SCORE, "rank"]
    ]
    return lists.set_axis([Columns.User, Columns.Item, Columns.Score, Columns.Rank], axis=1)


def _falling_scores(offered: pd.DataFrame) -> pd.Series:
    """Each user's scores, or 1 / rank where they do not follow the ranks.

    RecTools promises only the order of the ranks: a score may be a distance, or a count within
    the item's category.
    """
    users, scores = offered[Columns.User], offered[Columns.Score]
    rises = scores.groupby(users, sort=False).diff() > 0
    return scores.mask(rises.groupby(users, sort=False).transform("any"), 1 / offered[Columns.Rank])
