"""A grid search that does not train the recommender again for every setting."""

from time import perf_counter
from typing import Any, Self

from sklearn import get_config
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.model_selection import ParameterGrid
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from sk_calib._frames._libraries import collected
from sk_calib._utils._checks import check_flag, few
from sk_calib._utils._storage import Storable
from sk_calib.model_selection._estimators import best_estimator_of
from sk_calib.model_selection._grid import check_settings, configured, warn_of_several_catalogs
from sk_calib.model_selection._results import cv_results, report_failures, score_names
from sk_calib.model_selection._scoring import Scoring, best_index, check_refit
from sk_calib.model_selection._shared_fit import Rows
from sk_calib.model_selection._sweep import Sweep


class RerankerSearchCV(MetaEstimatorMixin, Storable):
    """Search a grid as ``GridSearchCV`` does, with the same results, in a fraction of its time.

    On each split, it trains the recommender and draws candidates once for each setting of the
    steps before the re-ranker, and learns targets once for each setting of theirs. Parameters such
    as ``calibration``, ``position_weights`` or ``rules`` then cost only the re-ranking.

    Parameters
    ----------
    estimator : Pipeline that ends in a CalibratedReranker, or one with ``recommender=``
        It is cloned, and stays as it is.
    param_grid : dict or list of dicts
        From a parameter's name to the values to try.
    scoring : str, list of str, callable or dict of those, optional
        Names are those that :func:`list_scorer` takes. By default the re-ranker's ``score``; but
        unlike in ``GridSearchCV``, a step after the recommender gets no held-out row. These are
        all fast. A scorer of your own gets ``(fitted_estimator, held_out_rows)``, and draws its
        own candidates.
    refit : bool, str or callable, default=True
        Fit the best setting on all rows. With several scores, give the name of one, or a rule
        such as :func:`best_calibrated_within`.
    cv : splitter, int or iterable of (train, test) positions, optional
        By default ``UserHoldout(3, random_state=0)``; an integer is its number of splits.
    n_jobs : int, optional
        The number of processes; -1 is all cores. Each takes one split of one setting of the
        recommender at a time, so more processes than there are such pairs do not help.
    error_score : "raise" or float, default="raise"
        With "raise", a bad value in the grid is an error before any training. A number is given
        to the settings that fail, with a warning.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    cv_results_ : dict
        As in ``GridSearchCV``. The time of shared work counts for the first setting that needs it.
    best_index_, best_params_
        The chosen setting. Absent with several scores and ``refit=False``.
    best_score_ : float
        Its mean score. Also absent if `refit` is a callable.
    best_estimator_, refit_time_
        The chosen setting, fitted on all rows, and the seconds that took.
    n_splits_, multimetric_, scorer_
        As in ``GridSearchCV``.

    Examples
    --------
    >>> from sk_calib import CalibratedReranker, PopularityRecommender
    >>> from sk_calib.datasets import make_interactions
    >>> data = make_interactions(60, 150, 8, random_state=0)
    >>> reranker = CalibratedReranker(data.items, recommender=PopularityRecommender())
    >>> search = RerankerSearchCV(reranker, {"calibration": [0, 0.5, 1]}).fit(data.interactions)
    >>> search.predict([0]).shape
    (10, 6)
    """

    cv_results_: dict[str, Any]
    best_index_: int
    best_params_: dict[str, Any]
    best_score_: float
    best_estimator_: Any
    refit_time_: float
    n_splits_: int
    multimetric_: bool
    scorer_: Any

    def __init__(
        self,
        estimator: Any,
        param_grid: Any,
        *,
        scoring: Any = None,
        refit: Any = True,
        cv: Any = None,
        n_jobs: int | None = None,
        error_score: Any = "raise",
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.scoring = scoring
        self.refit = refit
        self.cv = cv
        self.n_jobs = n_jobs
        self.error_score = error_score
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, *, groups: Any = None, **params: Any) -> Self:
        """Score every setting on every split, then fit the best on all rows.

        Parameters
        ----------
        X : table
            Interactions.
        y, groups : sequences with a value for each row, optional
            Only for a splitter or a scorer that needs them.
        **params
            Passed to every fit, such as ``targets=``; in a Pipeline, ``rerank__targets=``. Any
            other that has a value for each row is split with the rows. Under
            ``enable_metadata_routing=True``, each goes to the steps, the splitter and the scorers
            that request it.
        """
        scoring = Scoring.checked(self.scoring, self.error_score)
        check_refit(self.refit, scoring.known_names())
        verbose = check_flag("verbose", self.verbose)
        if not (settings := list(ParameterGrid(self.param_grid))):
            raise ValueError("param_grid holds no settings.")
        params, for_split, for_score = self._routed(params, groups)
        raises = scoring.error_score is None
        sweep = Sweep(self.estimator, settings, scoring, params, for_score, raises)
        rows = Rows(collected(X), y)
        splits = sweep.splits(self.cv, rows, for_split)
        if sweep.raises:
            check_settings(self.estimator, settings, scoring.metric_settings(), rows.X, splits)
        warn_of_several_catalogs(self.estimator, settings)

        outcomes = sweep.run(rows, splits, "Search", self.n_jobs, verbose)
        report_failures(outcomes, self.error_score)
        names = score_names(outcomes) or scoring.known_names() or []
        check_refit(self.refit, names)
        results = cv_results(settings, outcomes, names, self.error_score)
        found = {"cv_results_": results, "n_splits_": len(splits), "multimetric_": bool(names)}
        if self.refit or not names:
            found |= self._best(results, self.refit if names else "score", rows, params)

        # Only now, so that a fit that fails leaves an earlier one whole.
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        for name, value in {**found, "scorer_": scoring.scorers}.items():
            setattr(self, name, value)
        return self

    def predict(self, X: Any, **params: Any) -> Any:
        """Return the lists of `best_estimator_`."""
        return best_estimator_of(self).predict(X, **params)

    def transform(self, X: Any, **params: Any) -> Any:
        """Return the lists of `best_estimator_`."""
        return best_estimator_of(self).transform(X, **params)

    def score(self, X: Any, y: Any = None, **params: Any) -> float:
        """Score `best_estimator_` on held-out rows: by the refit metric, or else the first."""
        best, name = best_estimator_of(self), self.refit if isinstance(self.refit, str) else None
        if params and not get_config()["enable_metadata_routing"]:
            raise ValueError(f"score takes {few(params)} only under enable_metadata_routing=True.")
        params = process_routing(self, "score", **params)["scorer"]["score"]
        return Scoring(self.scorer_, None).one_score(best, Rows(X, y), name, params)

    def get_metadata_routing(self) -> MetadataRouter:
        """Tell an outer estimator what is passed on, under ``enable_metadata_routing=True``."""
        router = MetadataRouter(owner=type(self).__name__)
        router.add(estimator=self.estimator, method_mapping=_from_fit("fit"))
        router.add(splitter=self.cv, method_mapping=_from_fit("split"))
        scorers = Scoring.checked(self.scoring, self.error_score).router(self.estimator)
        from_both = _from_fit("score").add(caller="score", callee="score")
        return router.add(scorer=scorers, method_mapping=from_both)

    def _routed(self, params: dict[str, Any], groups: Any) -> tuple[dict[str, Any], ...]:
        """The arguments of the estimator's `fit`, of the splitter, and of the scorers."""
        for_split = {} if groups is None else {"groups": groups}
        if not get_config()["enable_metadata_routing"]:
            return params, for_split, {}
        routed = process_routing(self, "fit", **params, **for_split)
        return routed["estimator"]["fit"], routed["splitter"]["split"], routed["scorer"]["score"]

    def _best(
        self, results: dict[str, Any], name: Any, rows: Rows, params: dict[str, Any]
    ) -> dict[str, Any]:
        index = best_index(self.refit, results, name)
        best = {"best_index_": index, "best_params_": results["params"][index]}
        if not callable(self.refit):
            best["best_score_"] = results[f"mean_test_{name}"][index]
        if self.refit:
            estimator = clone(configured(self.estimator, results["params"][index]))
            start = perf_counter()
            estimator.fit(*rows, **params)
            best |= {"best_estimator_": estimator, "refit_time_": perf_counter() - start}
        return best


def _from_fit(method: str) -> MethodMapping:
    return MethodMapping().add(caller="fit", callee=method)
