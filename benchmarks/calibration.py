"""Do intervals cover, and does a fit say when they may not? Writes docs/calibration.*.

python benchmarks/calibration.py                  everything
python benchmarks/calibration.py --resume         keep the cells already run
python benchmarks/calibration.py kob glm          print the cells that have all these words
"""

import argparse
import re
import time
import warnings
from pathlib import Path

import calibration_report as report
import pandas as pd
from calibration_cells import run
from calibration_grid import cells
from joblib import Parallel, delayed
from pages import DOCS

SAVED = Path(__file__).parent / ".draws"


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def words_of(cell):
    return re.findall(r"\w+", " ".join(cell.describe().values()))


def study(cell, count, *, first=0, resume=False, jobs=-1):
    """One cell's rows from `count` runs, which are saved as soon as they are known."""
    path = SAVED / f"{'-'.join(words_of(cell))}-{first}-{count}.csv"
    if not (resume and path.exists()):
        with warnings.catch_warnings(action="ignore"):
            truth, preparation = timed(cell.truth)
        tasks = (delayed(timed)(run, cell, truth, seed) for seed in range(first, first + count))
        runs, seconds = zip(*Parallel(jobs)(tasks), strict=True)
        rows = pd.DataFrame(cell.describe(), range(len(truth))).join(report.term_rows(truth, runs))
        SAVED.mkdir(exist_ok=True)
        unfinished = path.with_suffix(".part")
        rows.assign(seconds=preparation + sum(seconds)).to_csv(unfinished, index=False)
        unfinished.replace(path)
    return pd.read_csv(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--resume", action="store_true")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--replications", type=int, help="for a trial; writes no page")
    parser.add_argument("--first-seed", type=int, default=0, help="tune on other seeds than 0 on")
    arguments = parser.parse_args()
    tables = []
    options = {"first": arguments.first_seed, "resume": arguments.resume, "jobs": arguments.jobs}
    for cell in cells():
        if set(arguments.words) <= set(words_of(cell)):
            tables.append(study(cell, arguments.replications or cell.runs, **options))
            print(report.line(tables[-1]), flush=True)
    if not (arguments.words or arguments.replications or arguments.first_seed):
        report.write(pd.concat(tables), DOCS)


if __name__ == "__main__":
    main()
