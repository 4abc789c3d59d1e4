"""Users' text is drawn as it was typed."""

import io
from xml.etree import ElementTree

import matplotlib
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from sk_calib.plotting import GenreMixDisplay, TradeoffDisplay

AWKWARD = ["$5 to $10", r"$\nosuch{$", "_private", "a_b^c", r"\$ 50% & #1", "Драма", "Δράμα"]


def mix_display(genres, **params):
    shares = pd.DataFrame(1 / len(genres), genres, ["target", "base", "calibrated"])
    return GenreMixDisplay(shares, **params).plot()


def drawn_texts(figure):
    """An SVG has one element for a plain text, and pieces for mathematics."""
    svg = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    return [
        element.text for element in ElementTree.fromstring(svg.getvalue()).findall(".//{*}text")
    ]


@pytest.fixture
def cjk_font(tmp_path, monkeypatch):
    """Leave matplotlib with DejaVu, a font that is gone, and one with a single Chinese glyph."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((0, 700))
    pen.lineTo((700, 0))
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "drama"], pen.glyph())
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord("劇"): "drama"})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (800, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Tiny Han", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "han.ttf")

    manager = font_manager.fontManager
    kept = [font for font in manager.ttflist if font.name.startswith(("DejaVu", "Last Resort"))]
    gone = font_manager.FontEntry(str(tmp_path / "gone.ttf"), "A Gone Sans")
    monkeypatch.setattr(manager, "ttflist", [gone, *kept])
    manager.addfont(tmp_path / "han.ttf")
    return "Tiny Han"


def test_genres_title_and_legend():
    display = mix_display(AWKWARD, title=r"$\title$ of user_1", target_name="_$mine$")
    assert {*AWKWARD, r"$\title$ of user_1", "_$mine$"} <= set(drawn_texts(display.figure_))


def test_curve_names_and_metrics():
    curve, ax = pd.DataFrame({"calibration": [0, 1], "$ per $": [1, 2], "ndcg": [2, 1]}), None
    for name in AWKWARD:
        ax = TradeoffDisplay(curve, x="$ per $", name=name).plot(ax).ax_
    assert {*AWKWARD, "$ per $"} <= set(drawn_texts(ax.figure))


def test_a_global_tex_setting_does_not_reach_users_text():
    with matplotlib.rc_context({"text.usetex": True}):
        ax = mix_display(["a_b"], title="50%").ax_
        users = [ax.title, *ax.get_yticklabels(), *ax.get_legend().get_texts()]
    assert [text.get_usetex() for text in users] == [False] * 5


def test_an_installed_font_fills_in_for_missing_glyphs(cjk_font):
    display = mix_display(["劇 drama", "Comedy"], title="劇", target_name="劇")
    display.figure_.savefig(io.BytesIO(), format="png")  # a missing glyph would warn
    ax = display.ax_
    for text in ax.title, ax.get_yticklabels()[0], ax.get_legend().get_texts()[0]:
        assert text.get_fontfamily() == [*matplotlib.rcParams["font.family"], cjk_font]


@pytest.mark.parametrize("genre", ["Драма", "映画"], ids=["the default has it", "no font has it"])
def test_no_font_is_added_in_vain(cjk_font, genre):
    [label] = mix_display([genre]).ax_.get_yticklabels()
    assert (label.get_text(), label.get_fontfamily()) == (genre, matplotlib.rcParams["font.family"])
