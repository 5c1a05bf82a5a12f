"""The calibration on designs drawn by lot. Writes docs/sweep.csv and its part of the page.

python benchmarks/sweep.py           the designs that are reported, on which nothing is tuned
python benchmarks/sweep.py 0 50      only prints those from 0 to 49; tune on numbers below 1,000
"""

import argparse

import calibration_report as report
import pandas as pd
import random_designs
from calibration import study
from calibration_cells import Recorded
from pages import DOCS, replace_section

REPORTED = range(1000, 1120)
RUNS = 200


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("numbers", nargs="*", type=int, help="the first, and one past the last")
    parser.add_argument("--resume", action="store_true")
    arguments = parser.parse_args()
    tables = []
    for number in range(*arguments.numbers) if arguments.numbers else REPORTED:
        design = random_designs.design(number)
        tables.append(study(Recorded(design, RUNS, design.method), RUNS, resume=arguments.resume))
        print(report.line(tables[-1]), flush=True)
    rows = pd.concat(tables).sort_values("family", kind="stable")
    print(summary := report.summary(rows))
    if not arguments.numbers:
        rows.to_csv(DOCS / "sweep.csv", index=False, float_format="%.4g")
        replace_section(DOCS / "calibration.md", "sweep", summary)


if __name__ == "__main__":
    main()
