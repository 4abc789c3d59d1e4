"""The manual's code runs and prints what the page shows, and its links lead somewhere."""

import re
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

from tests.pages import BLOCK, ROOT, blocks_of, refresh, run_page, same_output, write_lastfm_files

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# These need other libraries, and run with those libraries' tests.
RUN_ELSEWHERE = {"hand-overs.md", "spark.md"}


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks_of(p) and p.name not in RUN_ELSEWHERE], ids=lambda p: p.name
)
def test_the_code_runs_and_prints_what_is_shown(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    write_lastfm_files(tmp_path)
    run_page(page)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_output_escapes_the_comparison(page):
    text = page.read_text("utf-8")
    n_compared = sum(block["output"] is not None for block in BLOCK.finditer(text))
    assert text.count("```text") == n_compared
    assert text.count("```py") == len(blocks_of(page))


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(docs/([\w-]+\.md)", (ROOT / "README.md").read_text("utf-8")))
    only_on_the_site = {"index.md", "contributing.md"}
    assert {page.name for page in (ROOT / "docs").glob("*.md")} - linked == only_on_the_site


def test_the_tutorial_gives_each_artist_their_tags(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_lastfm_files(tmp_path)
    names = {}
    exec(blocks_of(ROOT / "docs" / "tutorial.md")[-1], names)
    assert names["items"].to_numpy().tolist() == [[7, "français|pop"], [8, "pop"], [9, "français"]]
    assert names["user"] in set(names["likes"]["user_id"])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(`+).*?\1", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("ndcg   0.251\n10", True),
        ("ndcg 0.252 10", True),
        ("ndcg 0.253 10", False),
        ("ndcg 0.251 11", False),
        ("recall 0.251 10", False),
        ("ndcg 0.251 10 0.5", False),
        ("", False),
    ],
)
def test_only_spacing_and_rounding_may_differ(printed, same):
    assert same_output("ndcg 0.251 10", printed) is same


def test_stale_output_fails_until_it_is_refreshed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nx = 2\n```\n\n```python\nprint(x + 1)\n```\n\n```text\n4\n```\n")
    with pytest.raises(AssertionError, match="shows\n4\n\nbut prints\n3"):
        run_page(page)
    refresh(page)
    assert run_page(page)["x"] == 2


def test_the_architecture_page_names_files_that_exist():
    root = Path(__file__).parents[1]
    named = re.findall(r"`(\w+/[\w/]+\.py)`", (root / "docs/architecture.md").read_text("utf-8"))
    assert len(named) > 10
    assert [n for n in named if not ((root / n).exists() or (root / "sk_calib" / n).exists())] == []
