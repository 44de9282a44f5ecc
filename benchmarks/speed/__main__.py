"""Speed and memory beside the peers, on a simulated market with 11 sectors and a window of 260.

    python -m benchmarks.speed [period] [days] [live] [store] [large] [start] [dask] [graph]

Run it on an idle POSIX machine. Without arguments it runs every part.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the peers too, and before NumPy loads

import argparse

from benchmarks.speed import days, period, whole_runs

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("parts", nargs="*")
parser.add_argument("--all-peers", action="store_true", help="time the cubic peers on weekly rows too (slow)")
parser.add_argument("--forecasts", type=int, help="large: make only so many, each from a full window")
parser.add_argument("--beside", metavar="FOLDER", help="large: also time the netrisk package in this folder")
given = parser.parse_args()

PARTS = {
    "period": lambda: period.beside_peers(given.all_peers),
    "days": days.beside_squeeze,
    "live": days.live_memory,
    "large": lambda: whole_runs.large_daily(given.forecasts, given.beside),
    "store": whole_runs.with_store,
    "start": whole_runs.start_up,
    "dask": whole_runs.on_dask,
    "graph": period.large_graph,
}
if unknown := set(given.parts) - set(PARTS):
    parser.error(f"no such part: {', '.join(unknown)}")
for name in given.parts or PARTS:
    print(f"\n{name}\n{PARTS[name]().round(2).to_string(na_rep='-')}", flush=True)
