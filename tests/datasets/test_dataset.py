import copy
import pickle
import pprint

import joblib
import pytest
from pandas.testing import assert_frame_equal
from sklearn.utils import Bunch

from sk_calib.datasets import make_interactions


@pytest.fixture
def data():
    return make_interactions(3, 5, interactions_per_user=2, random_state=0)


def test_items_is_the_table(data):
    assert isinstance(data, Bunch)
    assert data.items is data["items"] is dict(data)["items"]
    assert list(data.items.columns) == ["item_id", "title", "genres"]


def test_items_can_be_replaced(data):
    data.items = data.items.head(2)
    assert len(data.items) == len(data["items"]) == 2


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda data: pickle.loads(pickle.dumps(data))]
)
def test_copies_hold_every_table(data, duplicate):
    other = duplicate(data)
    assert list(other) == ["interactions", "items", "tastes"]
    assert (other.items is data.items) == (duplicate is copy.copy)
    for name in data:
        assert_frame_equal(getattr(other, name), data[name])


def test_joblib_stores_it(data, tmp_path):
    joblib.dump(data, tmp_path / "data")
    assert_frame_equal(joblib.load(tmp_path / "data").items, data.items)


@pytest.mark.parametrize("show", [repr, str, pprint.pformat])
def test_it_prints(data, show):
    assert "Item 4" in show(data)
