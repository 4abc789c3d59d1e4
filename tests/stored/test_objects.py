import json
import pickle
import subprocess
import sys

import pytest

import sk_calib
from tests.stored.models import FOLDER, VERSIONS
from tests.stored.objects import results

FILES = [FOLDER / f"objects_{version}.pickle" for version in VERSIONS]


# The files are made at the lowest versions, and scikit-learn warns of its own older classes.
@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator (Pipeline|GridSearchCV) ")
@pytest.mark.filterwarnings("ignore:.* are training pairs too")  # the held-out rows are made up
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
@pytest.mark.parametrize("is_stored_again", [False, True])
def test_every_stored_object_opens_whole(path, is_stored_again):
    stored = pickle.loads(path.read_bytes())
    if is_stored_again:
        stored = pickle.loads(pickle.dumps(stored))
    expected, found = json.loads(path.with_suffix(".json").read_text()), results(stored)
    assert found.keys() == expected.keys()
    for name, numbers in expected.items():
        assert found[name] == pytest.approx(numbers, abs=1e-9), name
    functions = [sk_calib.rerank, sk_calib.metrics.ndcg, sk_calib.metrics.overlap]
    assert stored["by_reference"] == [*functions, sk_calib.InputWarning]


@pytest.mark.slow
def test_the_oldest_file_opens_before_the_package_is_imported():
    code = f"import pickle; print(len(pickle.load(open({str(FILES[0])!r}, 'rb'))['rankings']))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=FOLDER.parents[1]) == b"3\n"
