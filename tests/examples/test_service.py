"""The example service, started as a user starts it, and called over HTTP on loopback."""

from contextlib import closing

import joblib
import numpy as np
import pytest

from examples import service
from examples.benchmarks.traffic import Client, broken_rules, load, running_service
from examples.benchmarks.workload import Workload, generated_candidates
from sk_calib.datasets import make_interactions

pytestmark = pytest.mark.slow  # the service runs in an interpreter of its own


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("service") / "model.joblib"
    service.main(["train", str(path)])
    return path


@pytest.fixture(scope="module")
def original(model):
    return joblib.load(model)


@pytest.fixture(scope="module")
def port(model, original):
    with running_service(model) as port:
        yield port


@pytest.fixture
def client(port):
    with closing(Client(port)) as client:
        yield client


@pytest.fixture
def asked(original):
    ids = original.item_genres["item_id"].sample(150, random_state=0).tolist()
    return {"user_id": 15, "item_ids": ids, "scores": np.linspace(1, 0, 150).tolist()}


def page(client, request):
    return client.expect_success("POST", "/feed", request)["item_ids"]


def test_pages_keep_the_rules_and_equal_the_librarys(client, asked, original):
    movies = original.item_genres.set_index("item_id")
    years, new = movies["year"].to_dict(), set(movies.index[movies["is_new"]])
    shown, pins = [], {asked["item_ids"][-1]: 2}
    for first_rank in 1, 11, 21:
        request = asked | {"shown": shown, "recent": [1, 2], "pins": pins}
        answer = client.expect_success("POST", "/feed", request)
        expected = original.rerank_user(
            *asked.values(), history=[1, 2], shown=shown, rules=[service.Pin(pins)]
        )
        assert answer == {"first_rank": first_rank, "item_ids": expected.tolist()}
        assert broken_rules(answer["item_ids"], request, years, new) == []
        shown = shown + answer["item_ids"]


def test_a_visitors_clicks_move_the_page(client, asked, original):
    movies = original.item_genres
    horror = set(movies.loc[movies["genres"].str.contains("Horror"), "item_id"])
    clicks = movies.loc[movies["genres"] == "Horror", "item_id"].tolist()[:20]
    before, after = (page(client, asked | {"user_id": None, "recent": r}) for r in ([], clicks))
    assert len(horror.intersection(after)) > len(horror.intersection(before))


@pytest.mark.parametrize("k", [1, 25])
def test_a_request_sets_its_own_length(client, asked, original, k):
    listed = page(client, asked | {"k": k})
    assert len(listed) == k
    assert listed == original.rerank_user(*asked.values(), k=k).tolist()
    assert len(page(client, asked)) == len(page(client, asked | {"k": None})) == 10


def test_the_longest_page_is_served(client, original):
    ids = original.item_genres["item_id"].sample(1000, random_state=0).tolist()
    request = {"user_id": 15, "item_ids": ids, "scores": list(range(1000)), "k": service.MAX_K}
    assert len(set(page(client, request))) == service.MAX_K


def test_a_blend_moves_only_its_own_page(client, asked, original):
    movies, blend = original.item_genres, {"Horror": 0.6}
    horror = set(movies.loc[movies["genres"].str.contains("Horror"), "item_id"])
    before, blended = page(client, asked), page(client, asked | {"blend": blend})
    assert blended == original.rerank_user(*asked.values(), blend=blend).tolist()
    assert len(horror.intersection(blended)) > len(horror.intersection(before))
    assert page(client, asked) == page(client, asked | {"blend": {}}) == before


def test_excluding_equals_filtering_first_and_outranks_a_pin(client, asked):
    gone = page(client, asked)[:4]
    kept = [row for row, item in enumerate(asked["item_ids"]) if item not in gone]
    filtered = {name: [asked[name][row] for row in kept] for name in ("item_ids", "scores")}
    request = asked | {"exclude": [*gone, 10**9], "pins": {gone[0]: 1}}
    assert page(client, request) == page(client, asked | filtered)
    assert page(client, asked | {"exclude": asked["item_ids"]}) == []


def test_the_feed_ends_when_all_was_shown(client, asked):
    assert page(client, asked | {"shown": asked["item_ids"]}) == []
    assert page(client, {"item_ids": [], "scores": []}) == []


def test_added_items_fall_under_the_cap_and_are_stored(client, asked, model):
    ids = list(range(10**6, 10**6 + 6))
    items = [{"item_id": id_, "genres": ["Drama", "Opera"], "year": 2030} for id_ in ids]
    assert client.call("POST", "/items", items)[0] == 204
    request = asked | {"item_ids": ids + asked["item_ids"], "scores": [9] * 6 + asked["scores"]}
    assert len(set(page(client, request)) & set(ids)) == 2
    assert joblib.load(model).genres_[-1] == "Opera"


def test_a_forgotten_user_is_a_visitor_also_in_the_file(client, asked, model):
    known, visitor = asked | {"user_id": 30}, asked | {"user_id": None}
    assert page(client, known) != page(client, visitor)
    assert client.call("DELETE", "/users/30")[0] == 204
    assert page(client, known) == page(client, visitor)
    assert 30 not in joblib.load(model).targets_.index


ONE, ITEM = {"item_ids": [1], "scores": [1]}, {"item_id": 1, "genres": ["Drama"], "year": 2000}


@pytest.mark.parametrize(
    ("route", "body", "reason"),
    [
        ("POST /feed", b"{", "JSON"),
        ("POST /feed", {"item_ids": [1]}, "scores: Field required"),
        ("POST /feed", ONE | {"scores": [1, 2]}, "1 item_ids but 2 scores"),
        ("POST /feed", ONE | {"scores": [float("nan")]}, "finite"),
        ("POST /feed", ONE | {"user_id": "ann"}, "user_id"),
        ("POST /feed", ONE | {"user_id": True}, "user_id"),
        ("POST /feed", ONE | {"item_ids": [2**70]}, "item_ids.0"),
        ("POST /feed", ONE | {"shown": [1] * 5001}, "at most 5000"),
        ("POST /feed", ONE | {"pins": {1: 0}}, "pins.1"),
        ("POST /feed", ONE | {"pins": {1: 1.5}}, "pins.1"),
        ("POST /feed", ONE | {"history": [1]}, "history: Extra"),
        ("POST /feed", ONE | {"k": 0}, "k: Input should be greater than or equal to 1"),
        ("POST /feed", ONE | {"k": 101}, "k: Input should be less than or equal to 100"),
        ("POST /feed", ONE | {"k": 2.5}, "k: Input should be a valid integer"),
        ("POST /feed", ONE | {"k": True}, "k: Input should be a valid integer"),
        ("POST /feed", ONE | {"blend": ["Drama"]}, "blend: Input should be"),
        ("POST /feed", ONE | {"blend": {"Drama": -0.1}}, "blend.Drama"),
        ("POST /feed", ONE | {"blend": {"Drama": 10}}, "blend.Drama"),
        ("POST /feed", ONE | {"blend": {"Drama": True}}, "blend.Drama"),
        ("POST /feed", ONE | {"blend": {"Drama": float("nan")}}, "finite"),
        ("POST /feed", ONE | {"blend": {"Drama": 0.6, "Comedy": 0.6}}, "at most 1"),
        ("POST /feed", ONE | {"blend": {"Polka": 0.1}}, "Polka"),
        ("POST /feed", ONE | {"blend": dict.fromkeys(range(101), 0)}, "at most 100"),
        ("POST /feed", ONE | {"exclude": ["a"]}, "exclude.0"),
        ("POST /feed", ONE | {"exclude": [1] * 5001}, "at most 5000"),
        ("POST /items", [], "at least 1"),
        ("POST /items", [ITEM, ITEM], "twice"),
        ("POST /items", [ITEM | {"genres": ["a" * 2_000_000]}], "limit of 1,000,000 characters"),
        ("POST /items", [{"item_id": 1, "genres": ["Drama"]}], "year: Field required"),
        ("DELETE /users/ann", None, "user_id"),
        ("DELETE /users/-1", None, "user_id"),
    ],
)
def test_a_bad_request_is_told_why(client, route, body, reason):
    status, answer = client.call(*route.split(), body)
    assert status == 422
    assert reason in answer["detail"]


def test_a_missing_model_is_named(tmp_path, capsys):
    with pytest.raises(SystemExit):
        service.main(["serve", str(tmp_path / "none")])
    assert "train command" in capsys.readouterr().err


def test_concurrent_requests_while_the_model_changes(monkeypatch):
    def check(page, *context):
        pages.append(page)
        return broken_rules(page, *context)

    pages = []
    monkeypatch.setattr("examples.benchmarks.traffic.broken_rules", check)
    data = make_interactions(20, 400, random_state=0)
    items = data.items.assign(title=[f"Film ({1960 + i % 60})" for i in range(400)])
    figures = load(Workload(items, data.interactions, generated_candidates(20, 400)), 1, 4)
    assert figures["pages, none with an error or a broken rule"] == len(pages) >= 12
    assert max(map(max, pages)) >= 400  # an item that was added


@pytest.mark.parametrize(
    ("change", "broken"),
    [
        ({}, []),
        ({"shown": [5, 20, 21]}, ["ten unseen candidates"]),
        ({"years": {3: 0, 6: 0}}, ["two of a year"]),
        ({"shown": [20], "years": {20: 1}}, ["one of a year in three"]),
        ({"new": {20}}, ["a new item"]),
        ({"pins": {4: 1}}, ["pins"]),
    ],
)
def test_the_check_of_a_page_finds_each_fault(change, broken):
    years = {item: item for item in range(30)} | change.get("years", {})
    request = {"item_ids": list(years)} | change
    assert broken_rules(list(range(10)), request, years, change.get("new", {9})) == broken
