"""The calibration on designs drawn by lot. Writes docs/sweep.csv and its part of the page.

python benchmarks/sweep.py                 the designs that are reported, on which nothing is tuned
python benchmarks/sweep.py 0 50            only prints those from 0 to 49; tune on those below 1,000
python benchmarks/sweep.py 0 50 --panels   the same for the panels
"""

import argparse

import calibration_report as report
import pandas as pd
import random_designs
import random_panels
from calibration import study
from calibration_cells import Recorded
from pages import DOCS, replace_section

REPORTED, REPORTED_PANELS = range(1000, 1120), range(2000, 2040)
RUNS = 200


def cells(numbers, panels):
    designs = map(random_designs.design, numbers)
    found = [Recorded(design, RUNS, design.method) for design in designs]
    return found + [Recorded(random_panels.design(number), RUNS, "panels") for number in panels]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("numbers", nargs="*", type=int, help="the first, and one past the last")
    parser.add_argument("--resume", action="store_true")
    parser.add_argument("--panels", action="store_true", help="the numbers are those of panels")
    arguments = parser.parse_args()
    numbers, panels = REPORTED, REPORTED_PANELS
    if arguments.numbers:
        chosen = range(*arguments.numbers)
        numbers, panels = ((), chosen) if arguments.panels else (chosen, ())
    tables = []
    for cell in cells(numbers, panels):
        tables.append(study(cell, RUNS, resume=arguments.resume))
        print(report.line(tables[-1]), flush=True)
    rows = pd.concat(tables).sort_values("family", kind="stable")
    print(summary := report.summary(rows))
    if not arguments.numbers:
        rows.to_csv(DOCS / "sweep.csv", index=False, float_format="%.4g")
        replace_section(DOCS / "calibration.md", "sweep", summary)


if __name__ == "__main__":
    main()
