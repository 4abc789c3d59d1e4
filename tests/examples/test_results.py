import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from examples.results import __main__ as command
from examples.results import estimates, experiments, methods, tables
from examples.results.case import Case
from examples.results.data import Data, load_lastfm
from examples.results.models import ALS, MODELS, SHRINKAGE, ItemNeighbours
from examples.results.page import standing
from examples.results.second_stage import SecondStage
from sk_calib import PopularityRecommender, metrics
from sk_calib.datasets import make_interactions


@pytest.fixture(scope="module")
def data():
    made = make_interactions(40, 300, 6, interactions_per_user=40, random_state=0)
    return Data(made.items, made.interactions)


def write_lastfm(folder, plays, tags):
    plays.set_axis(["userID", "artistID"], axis=1).to_csv(folder / "user_artists.dat", sep="\t")
    tags.set_axis(["artistID", "tagID"], axis=1).to_csv(folder / "user_taggedartists.dat", sep="\t")


@pytest.fixture
def folders(data, tmp_path):
    names = {"user_id": "userId", "item_id": "movieId"}
    data.interactions.assign(rating=5).rename(columns=names).to_csv(
        tmp_path / "ratings.csv", index=False
    )
    data.items.rename(columns=names).to_csv(tmp_path / "movies.csv", index=False)
    tags = data.items.assign(tag=data.items["genres"].str.split("|")).explode("tag")
    write_lastfm(tmp_path, data.interactions[list(names)], tags[["item_id", "tag"]])
    return [str(tmp_path)] * 3


@pytest.mark.slow
def test_the_command_writes_the_pages_and_redraws_them_from_the_cache(
    folders, tmp_path, monkeypatch
):
    monkeypatch.setattr(methods, "GRID", (0.5, 1.0))
    monkeypatch.setattr(methods, "OWN_GRIDS", {methods.PROGRAM: (0.5,)})
    monkeypatch.setattr(experiments, "LARGE_POOL", 150)
    monkeypatch.setattr(experiments, "FIXED_PRIORS", (1, 16))
    monkeypatch.setattr(MODELS[ALS], "factors", 4)
    out = tmp_path / "out"
    options = [
        "--splits",
        "1",
        "--sample",
        "3",
        "--output",
        str(out),
        "--cache",
        str(tmp_path / "c"),
    ]
    command.main([*folders, *options])

    page, figures = (out / "results.md").read_text("utf-8"), pd.read_csv(out / "results.csv")
    more = (out / "more-results.md").read_text("utf-8")
    assert not re.search(r"\$|\bnan\b", page + more)
    assert page.count("\n|---") == 1
    assert plt.imread(out / "images" / "tradeoff.png").std() > 0.05
    assert figures.groupby("split")["users"].max().to_dict() == {
        "by time": 40,
        "random": 40,
        "sample": 3,
    }
    assert set(figures.query("split == 'by time'")["data"]) == {"MovieLens", "MovieTweetings"}
    assert set(figures.query("method == 'integer program'")["split"]) == {"sample"}

    run = figures.query("data == 'MovieLens' and recommender == 'ALS' and split == 'random'")
    run = run.set_index(["method", "loss"])
    shown = f"{100 * run['kept_at_75']['sk_calib', 'miscalibration']:.0f}±"
    assert f"| MovieLens, ALS | {shown}" in page
    removed = f"{100 * run['deepest_cut']['MMR', 'miscalibration']:.0f}±"
    assert f"| MovieLens, ALS | {removed}" in more.partition("## MMR")[2]
    # Sorting changes the position-weighted mix, and not the unweighted one.
    is_same = run["deepest_cut"]["Steck"] == run["deepest_cut"]["Steck, sorted"]
    assert is_same.to_dict() == {"miscalibration": False, "kl": True, "total_variation": True}

    monkeypatch.delattr(Case, "of")  # so nothing can be measured again
    (out / "results.md").unlink()
    command.main([*folders, *options])
    assert (out / "results.md").read_text("utf-8") == page


def test_a_wrong_folder_is_named_before_anything_is_measured(folders, tmp_path, capsys):
    with pytest.raises(SystemExit):
        command.main([*folders[:2], "no/such/folder", "--output", str(tmp_path / "out")])
    assert "no/such/folder" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_lists_are_judged_as_the_library_judges_them(data):
    [split] = data.splits(1)
    case = Case.of(split, PopularityRecommender())
    reranker = case.reranker(calibration=0.7)
    lists, judged = reranker.transform(case.candidates), case.judge(case.picks(reranker)).mean()
    future = case.reranker().fit(split.held_out).targets_
    assert judged.drop("total_variation").to_dict() == pytest.approx(
        {
            "ndcg": metrics.ndcg(lists, split.held_out, k=10),
            "miscalibration": metrics.miscalibration(lists, reranker.targets_, data.items),
            "kl": metrics.kl_divergence(lists, reranker.targets_, data.items),
            "to_held_out": metrics.miscalibration(lists, future, data.items),
        }
    )


@pytest.mark.parametrize("method", methods.BATCHED)
def test_the_batched_rivals_give_the_lists_of_the_estimator(data, method):
    case = Case.of(next(data.splits(1)), ItemNeighbours())
    one_by_one = case.picks(case.reranker(calibration=0.6, solver=methods.BATCHED[method]))
    assert dict(methods.lists(case, method))[0.6].tolist() == one_by_one.tolist()


def test_the_second_stage_reorders_the_same_candidates_for_the_better(data):
    [split] = data.splits(1)
    first = PopularityRecommender()
    plain, second = (Case.of(split, model) for model in (first, SecondStage(first, data.items)))
    assert np.sort(plain.pools).tolist() == np.sort(second.pools).tolist()
    assert (np.diff(second.scores) <= 0).all()
    before, after = (case.judge(case.base_picks())["ndcg"].mean() for case in (plain, second))
    assert after > before


def test_item_neighbours_sum_shrunk_cosines():
    history = pd.DataFrame({"user_id": [1, 1, 2, 2, 3], "item_id": list("ababa")})
    [score] = ItemNeighbours().fit(history).predict([3])["score"]
    assert score == pytest.approx(2 / (np.sqrt(3 * 2) + SHRINKAGE))


def test_an_artist_gets_its_three_commonest_tags(tmp_path):
    tags = pd.DataFrame({"artist": 7, "tag": [1, 2, 2, 3, 3, 3, 4, 4]})
    write_lastfm(tmp_path, pd.DataFrame({"user": 1, "artist": [7, 8]}), tags)
    assert load_lastfm(tmp_path).items.to_numpy().tolist() == [[7, "tag3|tag2|tag4"], [8, ""]]


def sweep_of(means):
    return pd.concat(
        {c: pd.DataFrame([m] * 3, columns=["ndcg", "loss"]) for c, m in means.items()}, axis=1
    )


def test_ndcg_kept_is_interpolated_between_strengths():
    sweep = sweep_of({0: (0.4, 0.2), 0.5: (0.36, 0.12), 0.9: (0.2, 0.04), 1: (0.1, 0.05)})
    kept = [100 * estimates.ndcg_kept(sweep, "loss", cut) for cut in (0.2, 0.75, 0.9)]
    assert [estimates.written(estimate) for estimate in kept] == ["95.0±0.0", "55.0±0.0", "—"]
    # From another base, 0.2 is already a cut of 75%.
    worse = sweep_of({0: (0.2, 1.0)})
    assert estimates.ndcg_kept(sweep, "loss", 0.75, worse)[0] == pytest.approx(2)


def test_the_deepest_cut_need_not_be_at_full_strength():
    sweep = sweep_of({0: (0.4, 0.2), 0.5: (0.36, 0.15), 1: (0.1, 0.3)})
    removed, kept = tables.at_deepest_cut(sweep, "loss")
    assert (removed[0], kept[0]) == pytest.approx((0.25, 0.9))


def test_errors_are_those_of_a_mean_and_are_paired():
    values = pd.Series(np.random.default_rng(0).normal(size=200))
    assert estimates.error(estimates.mean(values)) == pytest.approx(values.sem(), rel=0.1)
    assert (
        estimates.written(estimates.mean(values + 1) - estimates.mean(values), 3) == "1.000±0.000"
    )
    assert estimates.written(np.array([1, 1, 2, np.nan])) == "(1.0)"


def test_the_lead_is_over_the_best_rival_that_reaches_the_cut():
    kept = {name: np.array([np.nan]) for name in methods.ALL_RIVALS}
    kept |= {"sk_calib": np.array([90]), "LeapRec": np.array([80]), "Steck, sorted": np.array([93])}
    assert tables.lead(kept).tolist() == [-3]


def test_the_prose_names_every_clear_loss():
    noise = np.array([0, -1, 0, 1])
    leads = {"a": 3 + noise, "b": 1 + noise, "c": -1 + noise, "d": -3 + noise}
    assert standing(leads) == "leads in 1 of the 4 cases, ties in 2 and loses on d"
    assert (
        standing({"d": leads["d"]}, with_points=True)
        == "leads in none of the 1 cases and loses on d (-3.0±1.0)"
    )
