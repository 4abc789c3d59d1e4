import subprocess
import sys
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from sk_calib import CalibratedReranker, PopularityRecommender
from sk_calib.datasets import make_interactions
from sk_calib.model_selection import tradeoff_curve
from sk_calib.plotting import TradeoffDisplay

CURVE = pd.DataFrame(
    {
        "calibration": [0, 0.5, 0.9],
        "ndcg": [0.4, 0.36, 0.2],
        "ndcg_se": [0.03, 0.02, 0.01],
        "ndcg_ratio": [1, 0.9, 0.5],
        "ndcg_ratio_se": [0, 0.04, 0.05],
        "miscalibration": [0.2, 0.1, 0.02],
        "miscalibration_se": [0.006, 0.005, 0.004],
        "miscalibration_ratio": [1, 0.5, 0.1],
        "miscalibration_ratio_se": [0, 0.07, 0.08],
    }
)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(("relative", "suffix"), [(False, ""), (True, "_ratio")])
def test_points_errors_and_strengths_are_the_tables(relative, suffix):
    display = TradeoffDisplay(CURVE.iloc[[1, 2, 0]]).plot(relative=relative)
    names = [f"miscalibration{suffix}", f"ndcg{suffix}"]
    points = CURVE[names].to_numpy()
    np.testing.assert_array_equal(display.line_.get_xydata(), points)
    for axis, bars in enumerate(display.ax_.collections):
        ends = np.array(bars.get_segments())[:, :, axis]
        errors = CURVE[f"{names[axis]}_se"].to_numpy()
        np.testing.assert_allclose(ends, points[:, [axis]] + np.outer(errors, [-1, 1]))
    assert len(display.ax_.collections) == 2
    marks = {text.get_text(): list(text.xy) for text in display.ax_.texts}
    assert marks == dict(zip(["base", "0.5", "0.9"], points.tolist(), strict=True))
    assert display.ax_.get_ylabel() == ("nDCG, share of base" if relative else "nDCG")
    assert display.figure_ is display.ax_.figure
    assert display.ax_.get_legend() is None


def test_crowded_strengths_do_not_overlap_and_the_ends_are_marked():
    c = np.arange(101) / 100
    curve = pd.DataFrame({"calibration": c, "ndcg": 1 - c**8, "miscalibration": (1 - c) ** 3})
    ax = TradeoffDisplay(curve).plot().ax_
    TradeoffDisplay(curve.assign(ndcg=1 - c**3)).plot(ax).figure_.canvas.draw()
    assert {"base", "1"} < {text.get_text() for text in ax.texts}
    assert {text.get_color() for text in ax.texts} == {line.get_color() for line in ax.lines}
    boxes = [text.get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_several_curves_share_axes_with_the_callers_own_lines():
    _, ax = plt.subplots()
    ax.axhline(0.3, label="$y_0$")
    first = TradeoffDisplay(CURVE, name="_first").plot(ax, mark_strengths=False)
    second = TradeoffDisplay(CURVE, name="second").plot(ax, mark_strengths=False, color="red")
    assert first.ax_ is second.ax_ is ax
    assert legend_of(ax) == ["_first", "second", "$y_0$"]
    assert [text.get_parse_math() for text in ax.get_legend().get_texts()] == [False, False, True]
    colors = [handle.get_color() for handle in ax.get_legend().legend_handles[:2]]
    assert colors == [first.line_.get_color(), "red"]
    assert not ax.texts


def test_a_single_users_curve_has_no_errors_but_is_drawn():
    display = TradeoffDisplay(CURVE.assign(ndcg_se=np.nan, miscalibration_se=np.nan)).plot()
    display.figure_.canvas.draw()
    assert len(display.ax_.texts) == 3


def test_from_estimator_plots_the_sweep():
    data = make_interactions(30, 80, 6, interactions_per_user=10, random_state=0)
    model = CalibratedReranker(data.items, recommender=PopularityRecommender(n_candidates=20))
    sweep = {"calibrations": [0.5], "cv": 1, "k": 5}
    display = TradeoffDisplay.from_estimator(
        model, data.interactions, x="overlap", y="recall", name="popular", metrics=["mrr"], **sweep
    )
    curve = tradeoff_curve(model, data.interactions, metrics=["recall", "overlap", "mrr"], **sweep)
    pd.testing.assert_frame_equal(display.curve, curve)
    np.testing.assert_array_equal(display.line_.get_xydata(), curve[["overlap", "recall"]])
    assert legend_of(display.ax_) == ["popular"]


def test_refusals_open_no_figure():
    with pytest.raises(ValueError, match="no column 'recall'"):
        TradeoffDisplay(CURVE, y="recall").plot()
    with pytest.raises(TypeError, match="curve must be"):
        TradeoffDisplay(CURVE.to_numpy()).plot()
    with pytest.raises(TypeError, match="ax must be one"):
        TradeoffDisplay(CURVE).plot("left")
    assert not plt.get_fignums()


@pytest.mark.slow
def test_matplotlib_is_needed_only_to_plot():
    code = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "from sk_calib.plotting import TradeoffDisplay\n"
        "print('imported'); TradeoffDisplay.from_estimator(None, None)"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout.strip() == "imported"
    assert 'pip install "sk-calib[plot]"' in result.stderr
