"""How long a running process takes to read one forecast and compute a portfolio's risk.

python benchmarks/reading_risk.py STORE
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
import pandas as pd

import netrisk


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("store")
    parser.add_argument("--repeats", type=int, default=100)
    arguments = parser.parse_args()
    rng = np.random.default_rng(0)

    with netrisk.open(arguments.store) as store:

        def volatility(day: pd.Timestamp, weights: pd.Series) -> float:
            return store.forecast(day).risk(weights).volatility

        def everything(day: pd.Timestamp, weights: pd.Series) -> float:
            risk = store.forecast(day).risk(weights)
            for by in ("asset", "sector", "factor", "source"):
                risk.contributions(by)
            return float(risk.summary()["volatility"])

        def dense_from_views(day: pd.Timestamp, weights: pd.Series) -> float:
            def view(name: str) -> pd.DataFrame:
                return store.sql(f"SELECT * FROM {name} WHERE as_of = ? AND model = ?", [day, model])

            b = view("loadings").pivot(index="asset", columns="factor", values="loading").fillna(0)
            omega = view("factor_covariance").pivot(index="factor_a", columns="factor_b", values="covariance")
            omega = omega.reindex(index=b.columns, columns=b.columns).fillna(0)
            sigma = b @ omega @ b.T + np.diag(view("specific_risk").set_index("asset")["variance"][b.index])
            return float(np.sqrt(weights @ sigma @ weights))

        dates, model = store.dates(), "default" if "default" in store.models() else store.models()[0]
        cases = []
        for place in rng.integers(len(dates), size=arguments.repeats):
            assets = store.forecast(dates[place]).assets
            cases.append((dates[place], pd.Series(rng.dirichlet(np.ones(len(assets))), index=assets)))
        ways = {
            "forecast and volatility": volatility,
            "with VaR, beta and all contributions": everything,
            "peer: dense matrix from the views": dense_from_views,
        }
        results = {name: timed(way, cases) for name, way in ways.items()}

    print(
        f"{len(dates)} forecasts of up to {max(len(w) for _, w in cases)} assets; {len(cases)} random dates"
    )
    peer_times, peer_answers = results["peer: dense matrix from the views"]
    for name, (times, answers) in results.items():
        np.testing.assert_allclose(answers, peer_answers, rtol=1e-9)
        print(
            f"{name:38} median {np.median(times):6.1f} ms, "
            f"95th percentile {np.percentile(times, 95):6.1f} ms, "
            f"{np.median(times) / np.median(peer_times):.2f} of the peer"
        )


def timed(way: Callable[..., float], cases: list[tuple]) -> tuple[list[float], list[float]]:
    way(*cases[0])  # imports are not part of a running process
    times, answers = [], []
    for case in cases:
        start = time.perf_counter()
        answers.append(way(*case))
        times.append(1000 * (time.perf_counter() - start))
    return times, answers


if __name__ == "__main__":
    main()
