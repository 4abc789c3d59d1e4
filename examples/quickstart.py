"""Quickstart
==========

Audit ALS's lists on real MovieLens ratings, calibrate them, and audit them again. On the way it
shows one typical user's list before and after, and what each strength costs. It needs no network.

Run: ``python examples/quickstart.py``
"""

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.pipeline import make_pipeline

from sk_calib import ALSRecommender, CalibratedReranker
from sk_calib.datasets import load_movielens_sample
from sk_calib.inspection import audit
from sk_calib.metrics import miscalibration, ndcg
from sk_calib.model_selection import UserHoldout
from sk_calib.plotting import AuditDisplay, GenreMixDisplay

STRENGTHS = (0.3, 0.5, 0.7, 0.9)
SHOWN_STRENGTH = 0.7


def show_list(name: str, movies: pd.DataFrame) -> None:
    print(f"\n{name}:")
    for movie in movies.itertuples():
        print(f"{movie.rank:>3}. {movie.title[:44]:<45}{movie.genres}")


def main() -> None:
    data = load_movielens_sample(min_rating=4)
    train, test = next(UserHoldout(random_state=0).split(data.interactions))
    history, held_out = data.interactions.iloc[train], data.interactions.iloc[test]

    print(f"Training ALS on {len(history):,} ratings, with a fifth held out to judge accuracy.")
    print("The first run also compiles the solver.")
    pipe = make_pipeline(ALSRecommender(random_state=0), CalibratedReranker(data.items))
    targets = pipe.fit(history)[-1].targets_
    # The strength takes effect without a new fit, and 0 gives the base lists.
    lists = {
        strength: pipe.set_params(calibratedreranker__calibration=strength).predict(targets.index)
        for strength in (0, *STRENGTHS)
    }

    first_audit = audit(lists[0], history, data.items)
    print(f"\nThe audit of ALS's own lists:\n{first_audit}")

    # A typical user, not the best case: the one with the median miscalibration.
    by_user = first_audit.users.sort_values("miscalibration")
    user = by_user["user_id"].iloc[len(by_user) // 2]
    for name, strength in {"before": 0, "after": SHOWN_STRENGTH}.items():
        movies = pipe.set_params(calibratedreranker__calibration=strength).predict([user])
        show_list(f"User {user}, {name} (calibration={strength})", movies.merge(data.items))

    shares = GenreMixDisplay.from_estimator(pipe, [user]).shares.sort_values("target")[::-1]
    shares = shares[shares.max(axis=1) >= 0.05].set_axis(["history", "before", "after"], axis=1)
    print(f"\nGenre shares:\n{shares.to_string(float_format='{:.0%}'.format)}")

    print(f"\nAll users, against {len(held_out):,} held-out ratings:")
    print("calibration  nDCG@10  miscalibration")
    for strength, table in lists.items():
        accuracy, error = ndcg(table, held_out), miscalibration(table, targets, data.items)
        print(f"{strength or 'base':>11}  {accuracy:7.4f}  {error:14.4f}")

    second_audit = audit(lists[SHOWN_STRENGTH], history, data.items)
    print(f"\nThe audit again, at calibration={SHOWN_STRENGTH}:\n{second_audit}")
    AuditDisplay({"before": first_audit, "after": second_audit}).plot()


if __name__ == "__main__":
    main()
    plt.show()
