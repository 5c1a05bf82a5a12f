"""Speed and memory, as ratios measured in one run. Rewrites the table in docs/performance.md.

    python benchmarks/speed.py              everything, on an idle machine: about seven minutes
    python benchmarks/speed.py glm kob      print only these sections

It needs the `benchmarks` extra. The two sections on real data need the folder that holds
cps_men_1983_85.csv.gz and midus_synthetic.csv; see --data.
"""

import argparse
import compileall
import os
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import census
import formulaic
import numpy as np
import one_model_designs
import pandas as pd
import shape_designs
import statsmodels.formula.api as smf
from lightgbm import LGBMClassifier, LGBMRegressor
from pages import DOCS, markdown, replace_section
from scipy import special
from sklearn.linear_model import LinearRegression, LogisticRegression

import causaldecomp as cd

COVARIATES = [f"x{number}" for number in range(1, 21)]
X, REST = " + ".join(COVARIATES), " + ".join(COVARIATES[1:])
CALLS = {
    "decompose": (cd.decompose, f"y ~ d | g | {X}"),
    "kob": (cd.kob, f"y ~ {X} | g"),
    "equalize": (cd.equalize, f"y ~ d + x2 | g + x1 | {' + '.join(COVARIATES[2:])}"),
    "heterogeneity": (cd.heterogeneity, f"y ~ t | g | {X}"),
    "slopes": (cd.slopes, f"y ~ d | x1 | {REST}"),
    "conditional": (cd.decompose, f"y ~ d | g + x1 | {REST}"),
}


def sample(rows, versions=4):
    """Twenty covariates, with confounding that is partly nonlinear, so that trees have work."""
    generator = np.random.default_rng(0)
    g, x = generator.integers(2, size=rows), generator.standard_normal((20, rows))
    x[0] += g / 2
    signal = x[0] / 2 + np.cos(1.5 * x[1]) + np.tanh(2 * x[2]) / 2 + x[3:].sum(axis=0) / 20
    d = (generator.random(rows) < special.expit(0.7 * signal + g / 2 - 0.8)).astype(int)
    y = signal + d * (1 + x[0] / 3) + generator.standard_normal(rows)
    t = d * (versions // 2) + generator.integers(versions // 2, size=rows)
    return pd.DataFrame({"y": y, "d": d, "g": g, "t": t, **dict(zip(COVARIATES, x, strict=True))})


def ours(name, data, **options):
    method, formula = CALLS[name]
    return tidied(method, formula, data, progress=False, **options)


def tidied(fit, *arguments, **options):
    """The work up to the standard errors."""
    return lambda: fit(*arguments, **options).tidy()


def double_ml(data, learners, folds):
    import doubleml

    def run():
        frame = doubleml.DoubleMLData(data, "y", "d", ["g", *COVARIATES])
        return doubleml.DoubleMLIRM(frame, *learners, n_folds=folds).fit().summary

    return run


def seconds(*works, repeats=3):
    """The best of a few turns each, taken in rotation so that all meet the same conditions."""
    best = [np.inf] * len(works)
    for _ in range(repeats):
        for at, work in enumerate(works):
            start = time.perf_counter()
            work()
            best[at] = min(best[at], time.perf_counter() - start)
    return best


def gigabytes(work, data):
    """The frame, and the most that Python and NumPy hold beside it during the work."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak + data.memory_usage(deep=True).sum()) / 1e9


def resident(work, argument):
    """A new process's resident memory before some work of census.py, and at its peak, in GB."""
    command = [sys.executable, "-W", "ignore", census.__file__, work, str(argument)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [float(number) for number in output.split()]


def at_most(what, first, second, target, unit="s"):
    return what, f"{first:.3g} {unit} / {second:.3g} {unit}", first / second, "at most", target


def faster(what, own, other, target):
    return what, f"{other:.3g} s / {own:.3g} s", other / own, "at least", target


def glm(_):
    data = sample(1_000_000)

    def bare():
        matrix = formulaic.model_matrix(f"g + {X}", data, output="numpy").__wrapped__[:, 1:]
        LogisticRegression(C=np.inf, solver="newton-cholesky").fit(matrix, data.d)
        for rows in (data.d.to_numpy() == level for level in (0, 1)):
            LinearRegression().fit(matrix[rows], data.y[rows])

    rival = double_ml(data, (LinearRegression(), LogisticRegression()), 2)
    own, conditional, parts, theirs = seconds(
        ours("decompose", data), ours("conditional", data), bare, rival
    )
    yield at_most(
        '`decompose`, "glm", 1,000,000 rows, over its bare matrix and three fits', own, parts, 1.5
    )
    yield faster("DoubleML with linear models and 2 folds, over the same", own, theirs, 2)
    frame = data.memory_usage().sum() / 1e9
    yield at_most(
        "Its peak memory, over the frame's",
        gigabytes(ours("decompose", data), data),
        frame,
        5,
        "GB",
    )
    yield at_most("The conditional decomposition, over the same", conditional, own, 1.5)


def gbm(_):
    learners = LGBMRegressor(verbose=-1), LGBMClassifier(verbose=-1)
    for rows, target in ((2_000, 2), (100_000, 1.5)):
        data = sample(rows)
        times = seconds(ours("decompose", data, learner="gbm"), double_ml(data, learners, 5))
        yield faster(
            f'DoubleML with default LightGBM, over `decompose`, "gbm", {rows:,} rows',
            *times,
            target,
        )
    data = sample(2_000)
    for learner in ("rf", "nnet"):
        (own,) = seconds(ours("decompose", data, learner=learner))
        yield f'`decompose`, "{learner}", 2,000 rows', "seconds", own, "at most", 5


def wide(_):
    data = census.census(500_000)
    names = {"decompose": "`decompose`", "kob": "`kob`, regression, with `detail()`"}
    works = [partial(call, data) for call in census.CALLS.values()]
    *own, bare, rival = seconds(
        *works, partial(census.bare, data), partial(census.with_pyfixest, data)
    )
    for (name, label), time_taken in zip(names.items(), own, strict=True):
        what = f"{label}, 500,000 rows and 570 levels"
        yield at_most(f"{what}, over bare", time_taken, bare, 3)
        yield (
            "The same, over pyfixest's three fits",
            f"{time_taken:.3g} s / {rival:.3g} s",
            time_taken / rival,
            None,
            None,
        )
        yield "Its peak memory", "GB", resident(name, 500_000)[1], "at most", 1
    for name, label in names.items():
        yield (
            f"{label}, 3,000,000 such rows: peak memory",
            "GB",
            resident(name, 3_000_000)[1],
            "at most",
            4,
        )
    data = census.census(200_000, levels=(40, 35, 22), replicates=80)
    columns = [f"w{number}" for number in range(80)]
    replicated = partial(census.CALLS["decompose"], data, replicate_weights=columns)
    (own,), (bare,) = seconds(replicated, repeats=2), seconds(partial(census.bare, data))
    yield at_most(
        "`decompose`, 80 replicate weights, 200,000 rows and 100 columns, over bare", own, bare, 50
    )
    data = census.census(50_000)
    as_numbers = data.assign(**{name: pd.factorize(data[name])[0] for name in census.FACTORS})
    times = seconds(
        *(partial(census.CALLS["decompose"], d, learner="gbm") for d in (data, as_numbers)),
        repeats=2,
    )
    yield at_most(
        '`decompose`, "gbm", 50,000 such rows, over the factors\' codes as numbers', *times, 3
    )


def reading(_):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "census.csv")
        census.census(500_000).to_csv(path, index=False)
        times = seconds(partial(cd.read, path), partial(pd.read_csv, path), repeats=9)
        yield at_most("`cd.read` of those 500,000 rows as CSV, over `pandas.read_csv`", *times, 3)
        added = [np.diff(resident(reader, path))[0] for reader in ("read", "read_csv")]
        yield at_most("The memory that it adds at its peak, likewise", *added, 1.5, "GB")


class NoChecks:
    def __init__(self, estimator, fitter, design, build):
        self.fitter = fitter

    def notes(self, fit):
        return []


def checks(_):
    """What the comparison with robust errors and the searches for a missed term add."""
    unchecked = mock.patch("causaldecomp._engine.driver.Checks", NoChecks)
    for rows, repeats in ((2_000, 30), (20_000, 30), (1_000_000, 9)):
        work = ours("decompose", sample(rows))
        times = seconds(work, unchecked(work), repeats=repeats)
        yield at_most(f"`decompose`, {rows:,} rows, over the same without its checks", *times, 1.25)
    for name, what, rows, options in (
        ("kob", '"dr"', 2_000, {}),
        ("kob", '"dr"', 20_000, {}),
        ("kob", '"dr"', 1_000_000, {}),
        ("kob", '"weighting"', 300_000, {"estimator": "weighting"}),
        ("kob", "three quantiles", 20_000, {"quantiles": [0.1, 0.5, 0.9]}),
        ("equalize", '"imputation"', 2_000, {}),
        ("equalize", '"imputation"', 300_000, {}),
        ("heterogeneity", "four versions", 20_000, {}),
    ):
        work = ours(name, sample(rows), **options)
        times = seconds(work, unchecked(work), repeats=30 if rows < 100_000 else 9)
        yield at_most(f"`{name}`, {what}, {rows:,} rows, likewise", *times, 1.25)
    for what, scenario, design, rows, options in (
        ("`kob`, three quantiles of ranks, 50,000 rows", "quantiles", "linear", 50_000, {}),
        ("`decompose` at quantiles, 20,000 rows", "distribution", "linear", 20_000, {}),
        ("`equalize` with right models, 50,000 rows", "equalize", "linear", 50_000, {}),
        ("`decompose` with factors, 2,000 rows", "decompose", "factors", 2_000, {}),
        ("`decompose` with `trim`, 300,000 rows", "decompose", "weak", 300_000, {"trim": 0.05}),
        ("`slopes` with a rare treatment, 2,000 rows", "slopes", "rare", 2_000, {}),
        ("`slopes` with a rare treatment, 100,000 rows", "slopes", "rare", 100_000, {}),
        ("`heterogeneity` with small cells, 500 rows", "heterogeneity", "linear", 500, {}),
    ):
        work = tidied(cd.simulate(scenario, rows, design=design).fit, **options)
        times = seconds(work, unchecked(work), repeats=30 if rows < 10_000 else 9)
        yield at_most(f"{what}, likewise", *times, 1.25)
    for rows in (20_000, 500_000):
        data = one_model_designs.own_sorting(np.random.default_rng(0), rows)
        work = tidied(cd.decompose, "y ~ d | g | ability", data)
        times = seconds(work, unchecked(work), repeats=10)
        yield at_most(f"`decompose` with a wrong propensity, {rows:,} rows, likewise", *times, 1.25)
    for rows in (20_000, 500_000):
        data = shape_designs.narrow_minority(np.random.default_rng(1), rows)
        straight = data.assign(y=data.y - data.as_b + data.x)  # a warning would end the checks
        work = tidied(cd.kob, "y ~ x | g", straight)
        times = seconds(work, unchecked(work), repeats=10)
        yield at_most(f"`kob` with a wrong group model, {rows:,} rows, likewise", *times, 1.25)
    for rows in (2_500, 300_000):
        data = shape_designs.wider_q(np.random.default_rng(0), rows)
        work = tidied(cd.decompose, "y ~ d | g + q | z", data)
        times = seconds(work, unchecked(work), repeats=10)
        what = f"`decompose` with Q and a wrong group model, {rows:,} rows"
        yield at_most(f"{what}, likewise", *times, 1.25)
    work = partial(census.CALLS["decompose"], census.census(20_000, levels=(300, 50, 20)))
    times = seconds(work, unchecked(work), repeats=10)
    yield at_most("`decompose` with 370 levels, 20,000 rows, likewise", *times, 1.25)


def scaling(_):
    small, large = sample(100_000), sample(1_000_000)
    for name in list(CALLS)[:5]:
        works = ours(name, large), ours(name, small)
        yield at_most(f"`{name}`, time at 1,000,000 rows over 100,000", *seconds(*works), 13)
        yield at_most(
            f"`{name}`, memory likewise", *map(gigabytes, works, (large, small)), 13, "GB"
        )
    data = sample(100_000, versions=30)
    peak = gigabytes(ours("heterogeneity", data), data)
    yield "`heterogeneity`, 100,000 rows and 30 versions", "GB", peak, "at most", 1.5


def kob(folder):
    data = pd.read_csv(folder / "cps_men_1983_85.csv.gz").sample(
        266_956, replace=True, random_state=0
    )

    def call(**options):
        formula = "wage ~ nonwhite + married + education + experience | union"
        return lambda: cd.kob(formula, data, weights="weights", **options).tidy()

    for name, scale, rif in (
        ("rank scale", "rank", "overall"),
        ("outcome scale", "outcome", "overall"),
        ('`rif="none"`', "outcome", "none"),
    ):
        grid = call(scale=scale, rif=rif, quantiles=np.arange(5, 96) / 100)
        yield at_most(
            f"`kob`, 266,956 rows, {name}, 91 quantiles over the mean",
            *seconds(grid, call(scale=scale)),
            6,
        )
        yield "Its peak memory", "GB", gigabytes(grid, data), "at most", 2


def equalize(folder):
    data, baseline = pd.read_csv(folder / "midus_synthetic.csv"), "age + stroke + T2DM + heart"
    data["code"] = pd.factorize(data["racesex"])[0]

    def refit():
        for seed in range(500):
            rows = data.sample(frac=1, replace=True, random_state=seed)
            smf.mnlogit(f"code ~ {baseline}", rows).fit(disp=0)
            for confounder in ("lowchildSES", "abuse"):
                smf.ols(f"{confounder} ~ racesex + {baseline}", rows).fit()
            smf.ols(f"health ~ racesex * edu + lowchildSES + abuse + {baseline}", rows).fit()

    def own():
        formula = f"health ~ edu | racesex + {baseline} | lowchildSES + abuse"
        cd.equalize(
            formula, data, learner={"confounder": "ols"}, vcov="bootstrap", progress=False
        ).tidy()

    yield faster(
        "500 refits with statsmodels, over `equalize`'s bootstrap",
        *seconds(own, refit, repeats=2),
        5,
    )


def startup(_):
    compileall.compile_dir(Path(cd.__file__).parent, quiet=1)  # as pip does on installing

    def importing(name):
        return lambda: subprocess.run([sys.executable, "-c", f"import {name}"], check=True)

    times = seconds(importing("causaldecomp"), importing("formulaic"), repeats=9)
    yield at_most("`import causaldecomp`, over `import formulaic`", *times, 1.3)


def main():
    sections = {
        section.__name__: section
        for section in (glm, gbm, wide, reading, checks, scaling, kob, equalize, startup)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    parser.add_argument("--data", type=Path, default=DOCS.parents[1] / "shared" / "data")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    rows = []
    for name in arguments.sections or sections:
        if name in ("kob", "equalize") and not arguments.data.is_dir():
            print(f"Skipped {name}: give the folder of its data as --data.")
            continue
        for what, measured, value, side, target in sections[name](arguments.data):
            met = side is None or (value <= target if side == "at most" else value >= target)
            goal = f"{side} {target}" if side else ""
            rows.append((what, measured, f"{value:.2f}", goal, "" if met else "**missed**"))
            print(*rows[-1], sep=" | ", flush=True)
    if not arguments.sections:
        table = markdown(pd.DataFrame(rows, columns=["Work", "Measured", "Result", "Target", ""]))
        machine = f"{os.cpu_count()} {platform.machine()} cores, {platform.system()}"
        machine += f", Python {platform.python_version()}"
        replace_section(DOCS / "performance.md", "speed", f"Measured on {machine}.\n\n{table}")


if __name__ == "__main__":
    main()
