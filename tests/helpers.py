import os
from pathlib import Path

import numpy as np
import pytest

import causaldecomp as cd

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = Path(os.environ.get("CAUSALDECOMP_REFERENCE", ROOT.parent / "shared"))
WAGE_GAP = "log(wage) ~ college | race | knowledge + age + region"
NUMBERS = ["estimate", "std_error"]


def reference_file(name):
    """A file that is not ours to distribute; the test skips without it."""
    if not (REFERENCE / name).exists():
        pytest.skip(f"{name} is not in {REFERENCE.name}/; set CAUSALDECOMP_REFERENCE")
    return REFERENCE / name


def men():
    return cd.datasets.load("nls_young_men")


def refused(message):
    return pytest.raises(cd.CausalDecompError, match=message)


def warned(message):
    return pytest.warns(cd.CausalDecompWarning, match=message)


def numbers(fit):
    return (fit.tidy() if isinstance(fit, cd.Result) else fit)[NUMBERS].to_numpy()


def assert_same(first, second, tolerance=1e-8):
    np.testing.assert_allclose(numbers(first), numbers(second), rtol=0, atol=tolerance)


def assert_same_estimates(first, second, tolerance=1e-8):
    np.testing.assert_allclose(numbers(first)[:, 0], numbers(second)[:, 0], rtol=0, atol=tolerance)


def assert_adds_up(fit):
    table = fit.tidy()
    assert np.isfinite(table[NUMBERS]).all(axis=None)
    keys = [name for name in ("comparison", "measure", "quantile") if name in table]
    for _, block in table.groupby(keys, dropna=False):
        terms = block.set_index("term")["estimate"]
        if "total" in terms:
            whole = terms["total"]
            parts = terms.drop(["total", "equalization", "counterfactual"], errors="ignore")
        else:
            whole = terms["descriptive_test"]
            parts = np.array([terms.get("treatment", terms.get("factual_0")), -terms["factual_1"]])
        assert abs(parts.sum() - whole) <= 1e-9 * (1 + abs(parts).max())


def distances(fit, truth):
    """Each estimate's distance from the truth, in standard errors."""
    return abs(fit.params - truth) / fit.bse


def numerical_errors(call, data, step=1e-5):
    """Standard errors from the numerical derivative of the estimates in each row's weight."""
    base = numbers(call(data.assign(w=1.0)))[:, 0]
    slopes = [
        (numbers(call(data.assign(w=1 + step * (np.arange(len(data)) == row))))[:, 0] - base) / step
        for row in range(len(data))
    ]
    return np.sqrt(np.square(slopes).sum(axis=0))
