"""A call that was written against any release still means the same."""

import json

import pytest

from tests.stored.models import FOLDER
from tests.stored.signatures import surface

RELEASED = [
    pytest.param(name, parameters, id=f"{path.stem}-{name}")
    for path in sorted(FOLDER.glob("signatures_*.json"))
    for name, parameters in json.loads(path.read_text()).items()
]
TODAY = surface()


def positional(parameters):
    return [each for each in parameters if each[1].startswith("POSITIONAL")]


@pytest.mark.parametrize(("name", "released"), RELEASED)
def test_a_released_signature_only_gains_optional_parameters(name, released):
    assert name in TODAY
    if released is not None:
        required = {each[0] for each in released if each[2] is None}  # these may gain a default
        today = [[*each[:2], None] if each[0] in required else each for each in TODAY[name]]
        assert [each for each in released if each not in today] == []
        assert positional(today)[: len(positional(released))] == positional(released)
        added = [each for each in today if each not in released and each[1] != "VAR_KEYWORD"]
        assert [each for each in added if each[2] is None] == []
