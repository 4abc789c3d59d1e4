import pytest

from sk_calib.datasets import make_interactions


@pytest.fixture(scope="package")
def data():
    return make_interactions(60, 150, 8, interactions_per_user=15, random_state=0)
