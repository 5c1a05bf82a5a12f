"""Monte Carlo study of bias, RMSE and coverage. Rewrites the tables in docs/calibration.md.

python benchmarks/calibration.py                  everything: about three core-hours
python benchmarks/calibration.py kob glm          print the cells that have all these words
python benchmarks/calibration.py --resume         keep the replications already run
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from pages import DOCS, markdown, replace_section

import causaldecomp as cd

DRAWS = Path(__file__).parent / ".draws"
ROWS = 2000
MAIN = ["decompose", "conditional", "kob", "heterogeneity", "slopes"]
SCENARIOS = [*MAIN, "equalize", "quantiles", "transition"]
LINEAR = ["linear", "rare", "weak", "binary", "clusters", "weights"]
HELD_BACK = "steps"
# These would repeat another cell, or do not exist.
SKIPPED = {
    ("kob", "rare"),
    ("quantiles", "rare"),
    ("quantiles", "binary"),
    ("transition", "binary"),
}


def cells():
    """(scenario, design, learner, replications)"""
    found = [(s, d, "glm", 500) for s in SCENARIOS for d in LINEAR if (s, d) not in SKIPPED]
    found += [("equalize", "nonlinear", "glm", 500), ("decompose", "nonlinear", "glm", 500)]
    found += [(s, "nonlinear", "gbm", 200) for s in SCENARIOS]
    found += [("decompose", d, "gbm", 200) for d in LINEAR]
    found += [(s, "nonlinear", learner, 200) for s in MAIN for learner in ("stack", "rf", "nnet")]
    found += [("decompose", HELD_BACK, learner, 200) for learner in ("gbm", "stack", "rf", "nnet")]
    found += [(s, HELD_BACK, "gbm", 200) for s in MAIN[1:]]
    found += [("decompose", d, "stack", 200) for d in ("rare", "weak")]
    return found


def replicate(scenario, design, learner, seed):
    """A row for each of: error, coverage, error with the true nuisances, and being warned."""
    simulated = cd.simulate(scenario, ROWS, design=design, seed=seed)
    truth = simulated.truth.to_numpy()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table = simulated.fit(learner=learner, seed=seed, progress=False).tidy()
        except cd.CausalDecompError:
            return np.full((4, len(truth)), np.nan)
        warned = any(issubclass(w.category, cd.CausalDecompWarning) for w in caught)
        oracle = np.full(len(truth), np.nan)
        if learner != "glm" and "outcome" in simulated.predictions:
            oracle = simulated.fit(predictions=simulated.predictions).params.to_numpy()
    covered = (table["conf_low"] <= truth) & (truth <= table["conf_high"])
    return np.array(
        [table["estimate"] - truth, covered, oracle - truth, [warned] * len(truth)], float
    )


def study(cell, arguments):
    *name, count = cell
    count = arguments.replications or count
    seeds = range(arguments.first_seed, arguments.first_seed + count)
    path = DRAWS / f"{'-'.join(name)}-{seeds[0]}-{count}.npy"
    if not (arguments.resume and path.exists()):
        draws = Parallel(arguments.jobs)(delayed(replicate)(*name, seed) for seed in seeds)
        DRAWS.mkdir(exist_ok=True)
        np.save(path, draws)
    draws = np.load(path)
    fitted = ~np.isnan(draws[:, 0, 0])
    error, covered, oracle, warned = draws[fitted].transpose(1, 0, 2)
    rmse, coverage, done = np.sqrt((error**2).mean(0)), covered.mean(0), fitted.sum()
    ratio = rmse / np.sqrt((oracle**2).mean(0))
    relative = error**2 / (error**2).mean(0) - oracle**2 / (oracle**2).mean(0)
    terms = cd.simulate(name[0], 100, design=name[1]).truth.index
    return pd.DataFrame(
        {
            **dict(zip(("scenario", "design", "learner"), name, strict=True)),
            "term": terms,
            "replications": done,
            "refused": count - done,
            "bias": error.mean(0),
            "bias_mcse": error.std(0) / np.sqrt(done),
            "rmse": rmse,
            "rmse_mcse": (error**2).std(0) / (2 * rmse * np.sqrt(done)),
            "coverage": coverage,
            "coverage_mcse": np.sqrt(coverage * (1 - coverage) / done),
            "rmse_ratio": ratio,
            "rmse_ratio_mcse": ratio * relative.std(0) / (2 * np.sqrt(done)),
            "warned": warned.mean(0),
        }
    )


def summarize(terms):
    """One line for a cell, describing its worst term."""
    first = terms.iloc[0]
    margin = 2 * np.sqrt(0.95 * 0.05 / first["replications"])
    worst = terms.loc[terms["coverage"].idxmin()]
    ratio = terms.loc[terms["rmse_ratio"].fillna(0).idxmax()]
    missed = []
    if not terms["coverage"].between(0.92 - margin, 0.98 + margin).all():
        missed.append("**coverage**")
    if first["learner"] in ("gbm", "stack") and ratio["rmse_ratio"] > 1.2:
        missed.append("**RMSE**")
    return {
        **first[["scenario", "design", "learner"]],
        "runs": first["replications"],
        "coverage, %": f"{100 * worst['coverage']:.1f} ({100 * worst['coverage_mcse']:.1f}) to "
        f"{100 * terms['coverage'].max():.1f}",
        "least covered": worst["term"],
        "its bias": f"{worst['bias']:z.4f} ({worst['bias_mcse']:.4f})",
        "its RMSE": f"{worst['rmse']:.4f} ({worst['rmse_mcse']:.4f})",
        "worst RMSE ratio": ""
        if np.isnan(ratio["rmse_ratio"])
        else f"{ratio['rmse_ratio']:.2f} ({ratio['rmse_ratio_mcse']:.2f})",
        "warned": f"{first['warned']:.0%}",
        "missed": ", ".join(missed),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--resume", action="store_true")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--replications", type=int, help="for a trial; writes no page")
    parser.add_argument("--first-seed", type=int, default=0, help="tune on other seeds than 0 on")
    arguments = parser.parse_args()
    tables = []
    for cell in cells():
        if set(arguments.words) <= set(cell):
            tables.append(study(cell, arguments))
            print(*summarize(tables[-1]).values(), sep=" | ", flush=True)
    if arguments.words or arguments.replications or arguments.first_seed:
        return
    pd.concat(tables).to_csv(DOCS / "calibration.csv", index=False, float_format="%.4g")
    lines = pd.DataFrame(map(summarize, tables))
    parametric, held = lines["learner"] == "glm", lines["design"] == HELD_BACK
    page = DOCS / "calibration.md"
    replace_section(
        page, "glm", markdown(lines[parametric].drop(columns=["learner", "worst RMSE ratio"]))
    )
    replace_section(page, "learners", markdown(lines[~parametric & ~held]))
    replace_section(page, "held back", markdown(lines[held]))


if __name__ == "__main__":
    main()
