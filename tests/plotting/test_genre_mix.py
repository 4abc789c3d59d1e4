from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from sk_calib import CalibratedReranker, InputWarning, PrecomputedRecommender
from sk_calib.plotting import GenreMixDisplay

GENRES = {
    1: "Drama",
    2: "Comedy",
    3: "Horror",
    4: "Drama|Horror",
    5: "Drama",
    6: "Comedy",
    7: "War",
}
HISTORY = pd.DataFrame({"user_id": ["ann", "ann", "bob"], "item_id": [1, 2, 2]})
CANDIDATES = pd.DataFrame(
    {
        "user_id": np.repeat(["bob", "ann"], 4),
        "item_id": [3, 4, 5, 6] * 2,
        "score": [4, 3, 2, 1] * 2,
    }
)
ANN = pd.DataFrame(
    {"target": [0.5, 0.5, 0, 0], "base": [0, 1 / 8, 7 / 8, 0], "calibrated": [0.25, 0.75, 0, 0]},
    index=pd.Index(["Comedy", "Drama", "Horror", "War"], name="genre"),
)


def reranker(**params):
    return CalibratedReranker(GENRES, k=2, calibration=1, position_weights=[3, 1], **params)


def texts(artists):
    return [artist.get_text() for artist in artists]


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_the_bars_are_the_users_mixes(convert):
    fitted = reranker().fit(HISTORY)
    display = GenreMixDisplay.from_estimator(fitted, convert(CANDIDATES), user_id="ann")
    pd.testing.assert_frame_equal(display.shares, ANN, check_index_type=False)
    ax, shown = display.ax_, texts(display.ax_.get_yticklabels())
    assert shown == ["Drama", "Comedy", "Horror"]
    for mix, bars in display.bars_.items():
        assert [bar.get_width() for bar in bars] == ANN.loc[shown, mix].tolist()
        assert [round(bar.get_center()[1]) for bar in bars] == ax.get_yticks().tolist()
    assert texts(ax.get_legend().get_texts()) == ["History", "Base list", "Calibrated list"]
    colors = [handle.get_facecolor() for handle in ax.get_legend().legend_handles]
    assert colors == [display.bars_[mix][0].get_facecolor() for mix in ANN]
    assert (ax.get_title(), ax.get_xlabel()) == ("User ann", "Share of the mix")
    assert ax.xaxis.get_major_formatter().format_ticks([0, 0.025, 0.3]) == ["0%", "2.5%", "30%"]


def test_a_pipeline_needs_only_the_id():
    pipe = make_pipeline(PrecomputedRecommender(CANDIDATES), reranker()).fit(HISTORY)
    figure, ax = plt.subplots()
    display = GenreMixDisplay.from_estimator(pipe, ["ann"], ax=ax, title="Ann")
    np.testing.assert_allclose(display.shares, ANN)
    assert (display.ax_, display.figure_, ax.get_title()) == (ax, figure, "Ann")


def test_a_stated_target_is_not_called_a_history():
    fitted = reranker().fit(HISTORY, targets={"ann": {"Horror": 1}})
    display = GenreMixDisplay.from_estimator(fitted, CANDIDATES, user_id="ann")
    assert display.shares["target"].tolist() == [0, 0, 1, 0]
    assert display.ax_.get_legend().get_texts()[0].get_text() == "Target"


def test_a_short_list_fills_the_whole_mix():
    with pytest.warns(InputWarning, match="fewer than k"):
        display = GenreMixDisplay.from_estimator(reranker().fit(HISTORY), CANDIDATES.iloc[:1])
    assert display.shares.loc["Horror"].tolist() == [0, 1, 1]


def test_thousands_of_long_tags_stay_readable():
    tags = [f"{tag} {'a long tag ' * 20}" for tag in range(5000)]
    shares = pd.DataFrame({"target": 1 / 5000, "base": 0.0, "calibrated": 0.0}, index=tags)
    shares.iloc[4000:4010, 1] = shares.iloc[4005:4015, 2] = 0.1
    display = GenreMixDisplay(shares).plot()
    display.figure_.canvas.draw()
    labels = display.ax_.get_yticklabels()
    assert [int(text.split()[0]) for text in texts(labels)] == list(range(4000, 4015))
    assert not any(a.overlaps(b) for a, b in pairwise(t.get_window_extent() for t in labels))
    assert display.ax_.get_position().width > 0.5
    assert display.ax_.get_xlabel().endswith("4,985 more, with 99.7% / 0.0% / 0.0%")


@pytest.mark.parametrize(
    ("X", "user_id", "error", "message"),
    [
        (CANDIDATES, None, ValueError, "2 users. Choose one with user_id="),
        (CANDIDATES, "cy", ValueError, "no candidates for user 'cy'"),
        (CANDIDATES, 7, TypeError, "none can match"),
        (CANDIDATES.assign(score=-np.inf), "ann", ValueError, "filtered out"),
    ],
)
@pytest.mark.filterwarnings("ignore::sk_calib.InputWarning")
def test_from_estimator_refuses(X, user_id, error, message):
    with pytest.raises(error, match=message):
        GenreMixDisplay.from_estimator(reranker().fit(HISTORY), X, user_id=user_id)


def test_an_unfitted_reranker_is_refused():
    with pytest.raises(NotFittedError):
        GenreMixDisplay.from_estimator(reranker(), CANDIDATES, user_id="ann")


@pytest.mark.parametrize(
    ("shares", "message"),
    [(ANN.drop(columns="base"), "lacks"), (-ANN, "not negative"), (0 * ANN, "nothing to draw")],
)
def test_plot_refuses(shares, message):
    with pytest.raises(ValueError, match=message):
        GenreMixDisplay(shares).plot()
