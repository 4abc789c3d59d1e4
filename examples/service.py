"""A web service that turns a recommender's candidates into the pages of a calibrated feed.

It needs FastAPI and uvicorn, which the ``service`` extra installs. It has no authentication, and so
listens on this machine only.

    python examples/service.py train model.joblib
    python examples/service.py serve model.joblib --port 8000
"""

import argparse
import logging
from pathlib import Path
from threading import Lock
from typing import Annotated

import joblib
import pandas as pd
import uvicorn
from fastapi import Body, FastAPI, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field, FiniteFloat, Strict

from sk_calib import CalibratedReranker
from sk_calib.datasets import load_movielens_sample
from sk_calib.rules import AtLeast, AtMost, Exclude, Pin

MAX_ITEMS = 5_000  # in any one list of a request, so that none holds a thread for long
MAX_K = 100  # for the same reason
MAX_GENRES = 100  # of an item or a blend
TextId = Annotated[int, Field(ge=0, lt=2**63)]  # in a path or a JSON key
Id = Annotated[TextId, Strict()]
Rank = Annotated[int, Field(ge=1, le=MAX_ITEMS)]
Ids = Annotated[list[Id], Field(max_length=MAX_ITEMS)]
Length = Annotated[int, Field(ge=1, le=MAX_K), Strict()]
Share = Annotated[FiniteFloat, Field(ge=0, le=1), Strict()]
Blend = Annotated[dict[str, Share], Field(max_length=MAX_GENRES)]


class FeedRequest(BaseModel, extra="forbid"):
    user_id: Id | None = Field(default=None, description="Leave it out for a visitor.")
    item_ids: Ids = Field(description="The candidates.")
    scores: list[FiniteFloat] = Field(max_length=MAX_ITEMS)
    shown: Ids = Field(default=[], description="The earlier pages, in order.")
    recent: Ids = Field(default=[], description="What the user has just clicked.")
    pins: dict[TextId, Rank] = Field(default={}, description="Id to rank.")
    exclude: Ids = Field(default=[], description="Items never to list, even if they are pinned.")
    k: Length | None = Field(default=None, description="The page's length, if not the model's.")
    blend: Blend | None = Field(
        default=None,
        description="Genre to share, in place of the model's blend. Shares sum to at most 1.",
    )


class Page(BaseModel):
    first_rank: int
    item_ids: list[int]


class Item(BaseModel, extra="forbid"):
    item_id: Id
    genres: list[str] = Field(max_length=MAX_GENRES)
    year: int = Field(ge=1800, le=3000)
    is_new: bool = True


def with_rule_columns(movies: pd.DataFrame) -> pd.DataFrame:
    year = movies["title"].str.extract(r"\((\d{4})\)\s*$", expand=False).astype(float)
    return movies.assign(year=year, is_new=year >= 2010)


def train(movies: pd.DataFrame, history: pd.DataFrame) -> CalibratedReranker:
    rules = [AtMost(2, by="year"), AtMost(1, by="year", within=3), AtLeast(1, where="is_new")]
    reranker = CalibratedReranker(
        movies, calibration=0.7, prior_strength=5, handle_unknown="population", rules=rules
    )
    return reranker.fit(history)


def next_page(reranker: CalibratedReranker, request: FeedRequest) -> Page:
    rules: list[Pin | Exclude] = [Pin(request.pins)] if request.pins else []
    if request.exclude:
        rules.append(Exclude(set(request.exclude)))
    chosen = reranker.rerank_user(
        request.user_id,
        request.item_ids,
        request.scores,
        history=request.recent,
        shown=request.shown,
        rules=rules or None,
        k=request.k,
        blend=request.blend,
    )
    return Page(first_rank=len(set(request.shown)) + 1, item_ids=chosen.tolist())


def create_app(path: Path) -> FastAPI:
    reranker: CalibratedReranker = joblib.load(path)
    reranker.warm_up()  # compiles now, so that no user waits for it
    # FastAPI's own pages load their scripts from the internet. /openapi.json describes the routes.
    app = FastAPI(title="Calibrated feed", docs_url=None, redoc_url=None)
    storing = Lock()

    def store() -> None:
        """Make a change outlast a restart. The rename leaves no half-written file."""
        with storing:
            draft = path.with_name(f"{path.name}.new")
            joblib.dump(reranker, draft)
            draft.replace(path)

    # FastAPI runs plain functions on threads. The re-ranker is safe there, also while it changes.
    @app.post("/feed")
    def feed(request: FeedRequest) -> Page:
        try:
            return next_page(reranker, request)
        except ValueError as error:
            raise HTTPException(422, str(error)) from error

    @app.post("/items", status_code=204)
    def add_items(items: Annotated[list[Item], Body(min_length=1, max_length=MAX_ITEMS)]) -> None:
        if len({item.item_id for item in items}) < len(items):
            raise HTTPException(422, "An item_id comes twice. Send each item once.")
        try:
            reranker.partial_fit(item_genres=pd.DataFrame([item.model_dump() for item in items]))
        except ValueError as error:
            raise HTTPException(422, str(error)) from error
        store()

    @app.delete("/users/{user_id}", status_code=204)
    def forget(user_id: TextId) -> None:
        reranker.forget([user_id])
        store()

    @app.exception_handler(RequestValidationError)
    def explain_refusal(request: Request, error: RequestValidationError) -> JSONResponse:
        # FastAPI's own answer quotes the input, and fails with a 500 where that is NaN.
        reasons = (f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()[:5])
        return JSONResponse({"detail": "; ".join(reasons)}, 422)

    return app


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("command", choices=["train", "serve"])
    parser.add_argument("model", type=Path, help="the stored re-ranker; open only your own")
    parser.add_argument("--port", type=int, default=8000, help="0 takes any free one")
    options = parser.parse_args(arguments)
    if options.command == "train":
        data = load_movielens_sample(min_rating=4)
        joblib.dump(train(with_rule_columns(data.items), data.interactions), options.model)
    elif options.model.is_file():
        logging.basicConfig()
        logging.captureWarnings(True)  # such as a rule that the candidates could not meet
        app = create_app(options.model)
        uvicorn.run(app, host="127.0.0.1", port=options.port, access_log=False)
    else:
        parser.error(f"there is no model at {options.model}; make one with the train command")


if __name__ == "__main__":
    main()
