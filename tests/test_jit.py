"""Machine code is never stale, and the package runs where none can be cached or made."""

import ast
import importlib
import inspect
import shutil
from pathlib import Path
from types import CodeType, FunctionType

import pytest
from numba.extending import is_jitted

import sk_calib
from sk_calib._utils._jit import kernel_sources
from sk_calib.measures import _formulas
from tests.reranker.test_processes import run

pytestmark = pytest.mark.slow

PACKAGE = Path(sk_calib.__file__).parent
# It needs one small kernel, so that it compiles quickly.
ONE_KERNEL = """
import numpy as np
from sk_calib._frames import _grouping
print(*_grouping.repeated_rows(np.array([0, 3]), np.array([3, 3, 1]), 4) * 1, _grouping.__file__)
"""


def module_of(file):
    name = ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts)
    return importlib.import_module(name)


def imports_of(file):
    """The file that each name is imported from, within the package."""
    found = {}
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("sk_calib"):
            module = importlib.import_module(node.module)
            for alias in node.names:
                value = getattr(module, alias.name)
                source = value if inspect.ismodule(value) else module
                found[alias.asname or alias.name] = Path(source.__file__)
    return found


def names_in(code):
    inner = (names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def files_built_into(functions):
    """Other files that lend these functions, or any that they call, a function or a constant."""
    files, seen, waiting, imports = set(), set(), list(functions), {}
    while waiting:
        function = waiting.pop()
        file = Path(function.__code__.co_filename)
        if function in seen or not file.is_relative_to(PACKAGE):
            continue
        seen.add(function)
        if file not in imports:
            imports[file] = imports_of(file)
        for name in names_in(function.__code__) & function.__globals__.keys():
            value = function.__globals__[name]
            value = inspect.unwrap(value) if isinstance(value, FunctionType) else value
            if name in imports[file]:
                files.add(imports[file][name])
            if isinstance(value, FunctionType):
                waiting.append(value)
    return files


def test_the_digest_covers_every_file_that_a_kernel_is_built_from():
    users = [file for file in PACKAGE.rglob("*.py") if "_jit import" in file.read_text("utf-8")]
    values = [value for file in users for value in vars(module_of(file)).values()]
    kernels = [
        inspect.unwrap(each) for each in values if is_jitted(getattr(each, "__wrapped__", 0))
    ]
    formulas = [
        function
        for _, measure in inspect.getmembers(_formulas, inspect.isclass)
        for function in (getattr(measure, name, None) for name in ("_term", "_slope"))
        if isinstance(function, FunctionType)
    ]
    needed = files_built_into(kernels + formulas)
    needed |= {Path(formula.__code__.co_filename) for formula in formulas}
    assert {"_terms.py", "_scan.py", "_formulas.py"} <= {file.name for file in needed}
    assert needed - set(kernel_sources()) == set(), "add these to KERNEL_SOURCES"


def copy_of_the_package(folder):
    shutil.copytree(PACKAGE, folder / "sk_calib", ignore=shutil.ignore_patterns("__pycache__"))
    return folder


def homeless(tmp_path):
    """A file in the way stops even a user whom permissions do not."""
    (tmp_path / "file").touch()
    return dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "file/x"))


@pytest.mark.parametrize("has_home", [True, False])
def test_from_a_zip_it_runs_and_leaves_no_code_to_go_stale(tmp_path, has_home):
    archive = shutil.make_archive(tmp_path / "deps", "zip", copy_of_the_package(tmp_path / "all"))
    places = homeless(tmp_path)
    if has_home:
        places = dict.fromkeys(places, str(tmp_path))
    [printed] = run(ONE_KERNEL, tmp_path, PYTHONPATH=archive, **places)
    assert printed.startswith(f"0 1 0 {archive}")
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_folder_that_is_named_like_a_zip_needs_no_cache(tmp_path):
    folder = copy_of_the_package(tmp_path / "env.zip")  # as YARN unpacks an archive
    for each in list(filter(Path.is_dir, folder.rglob("*"))):
        (each / "__pycache__").touch()
    [printed] = run(ONE_KERNEL, tmp_path, PYTHONPATH=str(folder), **homeless(tmp_path))
    assert printed.startswith(f"0 1 0 {folder}")


@pytest.mark.parametrize(("pattern", "share"), [("*.nbi", 0), ("*.nbc", 0.5)])
def test_a_truncated_cache_is_compiled_again(tmp_path, pattern, share):
    code = ONE_KERNEL + "import sk_calib; print(sk_calib.measures.KLOverlap().overlap([1], [1]))"
    expected = run(code, NUMBA_CACHE_DIR=str(tmp_path))
    files = list(tmp_path.rglob(pattern))
    assert len(files) == 3  # the kernel, and the measure's term and slope
    for file in files:
        file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    sizes = [file.stat().st_size for file in files]
    assert run(code, NUMBA_CACHE_DIR=str(tmp_path)) == expected
    assert all(file.stat().st_size > size for file, size in zip(files, sizes, strict=True))


def test_without_the_compiler_it_says_why_it_cannot_rerank():
    code = """
        import sk_calib
        reranker = sk_calib.CalibratedReranker({1: "Drama", 2: "Comedy"}, k=1)
        reranker.fit(None, targets={7: {"Comedy": 1}})
        for measure in ["hellinger", sk_calib.measures.FDivergenceOverlap(lambda t: abs(t - 1))]:
            try:
                reranker.set_params(measure=measure).rerank_user(7, [1, 2], [2, 1])
            except RuntimeError as error:
                print("NUMBA_DISABLE_JIT" in str(error))
    """
    assert run(code, NUMBA_DISABLE_JIT="1") == ["True", "True"]
