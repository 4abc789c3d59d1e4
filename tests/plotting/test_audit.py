import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from sk_calib.inspection import audit
from sk_calib.plotting import AuditDisplay
from tests.inspection.test_audit import ITEMS, LISTS, POPULAR, ROWS


def texts(artists):
    return [artist.get_text() for artist in artists]


def test_bars_are_the_lists_and_marks_what_they_are_compared_with():
    audits = {"before": audit(LISTS, ROWS, ITEMS), "_after": audit(POPULAR, ROWS, ITEMS)}
    left, right = AuditDisplay(audits).plot(Figure().subplots(1, 2)).axes_
    assert texts(left.get_yticklabels()) == audits["before"].genres["genre"].tolist()
    assert texts(left.get_legend().get_texts()) == ["before", "_after", "Histories"]
    assert texts(right.get_yticklabels())[:2] == ["Everyone", "activity: light"]
    panels = (
        (left, "genres", "list_share", "target_share"),
        (right, "segments", "miscalibration", "reference"),
    )
    for ax, name, value, mark in panels:
        table = pd.concat(getattr(each, name) for each in audits.values())
        np.testing.assert_allclose([bar.get_width() for bar in ax.patches], table[value])
        marks = [each for each in ax.collections if each.get_linewidth()[0] > 2]
        np.testing.assert_allclose(
            [line[0, 0] for each in marks for line in each.get_segments()], table[mark]
        )


def test_many_long_labels_stay_text_and_leave_room_for_the_bars():
    genres = {item: f"$x^{item % 90}$ " + "Ελληνικά long " * 9 for item in range(200)}
    result = audit(
        LISTS, ROWS, genres, segments={user: f"$ shop {user % 15}" * 9 for user in range(45)}
    )
    display = AuditDisplay(result).plot()
    display.figure_.canvas.draw()
    for ax, n_rows, n_hidden in zip(display.axes_, (10, 12), (80, 10), strict=True):
        boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
        assert len(boxes) == n_rows
        assert not any(box.count_overlaps(boxes) > 1 for box in boxes)
        assert ax.get_position().width > 0.2
        assert f"Not shown: {n_hidden} more" in ax.get_xlabel()
        assert not any(label.get_parse_math() for label in ax.get_yticklabels())


def test_bad_input():
    with pytest.raises(TypeError, match="takes what sk_calib"):
        AuditDisplay({"before": LISTS}).plot()
    with pytest.raises(TypeError, match="pair of matplotlib Axes"):
        AuditDisplay(audit(LISTS, ROWS, ITEMS)).plot(Figure().subplots())
