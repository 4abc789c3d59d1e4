import re
import shutil

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from examples import (
    custom_recommender,
    evaluate,
    grid_search,
    popularity,
    quickstart,
    two_stage,
    without_genres,
)
from sk_calib.datasets import make_interactions


@pytest.fixture(autouse=True)
def offline_and_headless(monkeypatch):
    """Record the releases that would be downloaded."""
    asked = []
    monkeypatch.setattr(evaluate, "fetch_movielens", lambda name, **_: asked.append(name))
    matplotlib.use("Agg")
    yield asked
    plt.close("all")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    data = make_interactions(60, 400, 8, interactions_per_user=40, random_state=0)
    path, names = tmp_path_factory.mktemp("release"), {"user_id": "userId", "item_id": "movieId"}
    data.interactions.rename(columns=names).to_csv(path / "ratings.csv", index=False)
    data.items.rename(columns=names).to_csv(path / "movies.csv", index=False)
    return str(path)


def numbers(pattern, text):
    return np.array(re.findall(pattern, text, re.MULTILINE), dtype=float)


def test_quickstart(capsys):
    quickstart.main()
    out = capsys.readouterr().out
    movies = re.findall(r"^ *(\d+)\. (.*)$", out, re.MULTILINE)
    assert [int(rank) for rank, _ in movies] == [*range(1, 11)] * 2
    assert movies[:10] != movies[10:]
    assert re.findall(r"(above|below)\s+it", out) == ["above", "below"]
    assert sum(bool(re.search(r"\(\d{4}\)", title)) for _, title in movies) > 10

    history, before, after = numbers(r"(\d+)% +(\d+)% +(\d+)%$", out).T
    assert abs(after - history).sum() < abs(before - history).sum()
    ndcg, miscalibration = numbers(r"^ +(?:base|0\.\d) +(0\.\d+) +(0\.\d+)$", out).T
    assert len(ndcg) == 5
    assert (np.diff(miscalibration) < 0).all()
    assert ndcg[2] > 0.95 * ndcg[0] > 0.2


def test_evaluate_names_the_best_affordable_strength_and_saves_pictures(folder, tmp_path, capsys):
    options = ["--splits", "1", "--by-time", "--tolerance", "0.1", "--min-rating", "0"]
    evaluate.main([folder, *options, "--pictures", str(tmp_path / "new")])
    out = capsys.readouterr().out
    assert out.startswith("2,400 likes by 60 users")
    strengths, errors, kept = numbers(r"^ +([\d.]+)  \S+ ± \S+  (\S+) ± \S+ +(\S+)% ±", out).T
    assert (len(strengths), strengths[0], kept[0]) == (12, 0, 100)
    [chosen] = numbers(r"within 10% .* calibration=([\d.]+) keeps", out)
    assert errors[strengths == chosen] == errors[kept >= 90].min() < errors[0]
    for name in "tradeoff.png", "genre_mix.png":
        assert plt.imread(tmp_path / "new" / name).std() > 0.05


def test_evaluate_tells_the_sample_from_releases_and_paths(
    offline_and_headless, folder, monkeypatch, tmp_path, capsys
):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(folder, "ml-1m")
    assert len(evaluate.load("sample", 4).interactions) == 51_568
    assert len(evaluate.load("ml-1m", 0).interactions) == 2400
    evaluate.load("ml-100k", 4)
    with pytest.raises(SystemExit):
        evaluate.main(["no/such/folder"])
    assert "'no/such/folder' does not exist" in capsys.readouterr().err
    assert offline_and_headless == ["ml-100k"]


def test_grid_search(capsys):
    grid_search.main()
    out = capsys.readouterr().out
    rows = re.findall(r"\.\d\d +\d+ +(0\.\d+) +(0\.\d+) *(\*?)$", out, re.MULTILINE)
    table = pd.DataFrame(rows, columns=["ndcg", "overlap", "mark"])
    table = table.astype({"ndcg": float, "overlap": float})
    affordable = table[table["ndcg"] >= 0.98 * table["ndcg"].max()]
    assert len(table) == 15
    assert table.index[table["mark"] == "*"].tolist() == [affordable["overlap"].idxmax()]
    assert numbers(r"^ +(\d+) +\d+ +\S", out).tolist() == [*range(1, 11)]


@pytest.mark.slow
def test_two_stage(capsys):
    two_stage.main()
    out = capsys.readouterr().out
    rows = numbers(r"^(?:ALS|\+ \S+)" + r" +(-?0\.\d+)" * 4 + "$", out)
    ndcg, gain, gain_se, miscalibration = rows.T
    assert len(rows) == 3
    assert gain == pytest.approx(ndcg - ndcg[0], abs=2e-4)
    assert (gain >= -2 * gain_se).all()
    assert 0.08 < ndcg.min() <= ndcg.max() < 0.13  # a rescorer that read the answers gets more
    assert miscalibration[2] < miscalibration[:2].min()


def test_custom_recommender(capsys):
    custom_recommender.main()
    out = capsys.readouterr().out
    assert numbers(r"^ +(\d+) +\d+ +\S", out).tolist() == [*range(1, 11)]
    base, half, strong = numbers(r"^ +0\.\d +(0\.\d+) +(0\.\d+)$", out)
    assert half[0] > 0.95 * base[0] > 0.15
    assert strong[1] < half[1] < 0.6 * base[1]


def test_clusters_are_matched_at_little_cost(capsys):
    without_genres.main()
    out = capsys.readouterr().out
    assert len(set(re.findall(r"^ *cluster (\d+):", out, re.MULTILINE))) == 12
    ndcg, by_cluster, _ = numbers(r"^ +0\S*" + r" +(0\.\d+)" * 3 + "$", out).T
    assert len(ndcg) == 4
    assert (np.diff(by_cluster) < 0).all()
    assert ndcg[1] > 0.95 * ndcg[0] > 0.2


def test_popularity_and_genre_are_each_matched_when_asked_for(capsys):
    popularity.main()
    rows = numbers(r"([\d.]+)% +(0\.\d+) +(0\.\d+)$", capsys.readouterr().out)
    table = pd.DataFrame(
        rows, ["nothing", "genre", "popularity", "both"], ["listed", "by_tier", "by_genre"]
    )
    assert table["by_tier"].nsmallest(2).index.tolist() == ["popularity", "both"]
    assert table["by_genre"].nsmallest(2).index.tolist() == ["genre", "both"]
    assert table.loc["popularity", "listed"] > table.loc["nothing", "listed"]
