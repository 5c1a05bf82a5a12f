"""Variances, intervals and tests of pooled estimates."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from .._matrix import Matrix
from .._messages import CausalDecompError, counted
from .._types import Array
from .design import Design
from .estimate import Estimate, Score, accumulate, on_all_rows
from .pooling import Source, Space

_SIMULATIONS = 20_000
_RESAMPLES_FOR_EACH = 25
"""Bootstrap samples for each restriction, below which a chi-square rejects too often."""
_UNTESTED = 1e-3
"""In standard errors: what may lie in directions without variance, as rounding error."""


def _by_space(estimate: Estimate) -> dict[Space, list[tuple[Score, float]]]:
    parts = defaultdict(list)
    for score, weight in estimate.parts.items():
        parts[score.space].append((score, weight))
    return parts


def _roots(estimate: Estimate) -> dict[Source, Array]:
    """For each source, a vector whose inner product with another estimate's is their covariance."""
    found: dict[Source, Array] = {}
    for space, parts in _by_space(estimate).items():
        source = space.source
        if source.scale == 0:
            continue
        values = accumulate(parts, space.size)
        if source.design is not None and space.size < source.design.size:
            values = on_all_rows(values, space.positions, source.design.size)
        found[source] = found[source] + values if source in found else values
    return {s: s.design.root(values) if s.design else values for s, values in found.items()}


def covariance(estimates: Sequence[Estimate]) -> Array:
    stacked: dict[Source, Array] = {}
    for position, estimate in enumerate(estimates):
        for source, root in _roots(estimate).items():
            if source not in stacked:
                stacked[source] = np.zeros((len(estimates), len(root)))
            stacked[source][position] = root
    found = np.zeros((len(estimates), len(estimates)))
    for source, roots in stacked.items():
        found += source.scale**2 * (roots @ roots.T)
    return found


def standard_error(estimate: Estimate) -> float:
    return math.sqrt(covariance([estimate]).item())


def effective_df(estimates: Sequence[Estimate]) -> float:
    """How many equal, normal units would give their covariance as precisely, by the leverages.

    It is that of the first imputation and split, and infinite for errors from resamples.
    """
    roots = [_roots(estimate) for estimate in estimates]
    if (source := next((s for each in roots for s in each if s.design), None)) is None:
        return math.inf
    columns = np.column_stack([r[source] for r in roots if source in r and r[source].any()])
    axes, lengths, _ = np.linalg.svd(columns / np.linalg.norm(columns, axis=0), full_matrices=False)
    axes = axes[:, lengths > 1e-5]
    leverages, rank = (axes**2).sum(axis=1), axes.shape[1]
    return float(rank * (rank + 2) / (leverages @ leverages) - 2)


def score_covariance(values: Matrix, residuals: Array, positions: Array, design: Design) -> Array:
    """The covariance of Σ residual × column, as `Design.root` gives it for one sum at a time.

    Its axes are the columns, the residuals' equations, and both again. `positions` are the rows'
    in the data. No dummy is written out.
    """
    width, equations = values.width, residuals.shape[1]
    found = np.zeros((width, equations, width, equations))
    pairs = list(itertools.product(range(equations), repeat=2))
    if design.units is None:
        for i, j in pairs:
            found[:, i, :, j] = values.gram(residuals[:, i] * residuals[:, j])
        return found
    stratum, sizes = design.stratum_of, design.stratum_sizes
    inflation = sizes / np.maximum(sizes - 1, 1)
    centring = np.where(sizes > 1, inflation / sizes, 0.0)
    columns = values.to_sparse() if values.factors else values.to_array()
    units, rows = design.units[positions], np.arange(len(positions))
    for owners, factors in ((units, inflation[stratum]), (stratum[units], -centring)):
        shape = len(factors), len(rows)
        totals = [sparse.csr_array((each, (owners, rows)), shape) @ columns for each in residuals.T]
        for i, j in pairs:
            product = totals[i].T @ (sparse.diags_array(factors) @ totals[j])
            found[:, i, :, j] += product.toarray() if sparse.issparse(product) else product
    return found


def row_scores(estimate: Estimate, size: int) -> Array:
    """The estimate's scores on the data's rows, averaged over splits and imputations."""
    return accumulate(
        (
            (Score(accumulate(parts, space.size), space.positions), 1.0)
            for space, parts in _by_space(estimate).items()
            if space.positions is not None
        ),
        size,
    )


class JointTest(NamedTuple):
    """A Wald test. With finite `df_denominator` the statistic is an F, else a chi-square."""

    statistic: float
    df: int
    df_denominator: float
    p_value: float

    def __repr__(self) -> str:
        statistic = f"chi-square({self.df})"
        if math.isfinite(self.df_denominator):
            statistic = f"F({self.df}, {round(self.df_denominator, 1):g})"
        p_value = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.3f}"
        subject = "the restriction" if self.df == 1 else f"the {self.df} restrictions together"
        return f"A Wald test of {subject} gives {statistic} = {self.statistic:.2f}, {p_value}."


@dataclass(frozen=True)
class Inference:
    """How an estimate and its variance become an interval and a p-value."""

    alpha: float
    df: float
    """The degrees of freedom without imputation."""
    imputations: int
    percentile: bool
    seed: int
    own_df: Sequence[float] = ()
    """Those of each sample, which hold for an estimate that draws on no other."""
    resamples: float = math.inf
    """The bootstrap samples. Imputations add none, as each has the same."""

    def table(self, estimates: Sequence[Estimate]) -> pd.DataFrame:
        value = np.array([estimate.value for estimate in estimates])
        error, df, missing = np.array([self._spread(e) for e in estimates]).reshape(-1, 3).T
        statistic = np.divide(value, error, out=np.full_like(value, np.nan), where=error > 0)
        margin = special.stdtrit(df, 1 - self.alpha / 2) * error
        low, high = value - margin, value + margin
        if self.percentile:
            for at, estimate in enumerate(estimates):
                if estimate.draws is not None:
                    low[at], high[at] = self._percentiles(estimate.draws, df[at])
        columns = {
            "estimate": value,
            "std_error": error,
            "statistic": statistic,
            "p_value": 2 * special.stdtr(df, -np.abs(statistic)),
            "conf_low": low,
            "conf_high": high,
        }
        return pd.DataFrame(columns | ({"df": df, "fmi": missing} if self.imputations > 1 else {}))

    def wald(self, estimates: Sequence[Estimate]) -> JointTest:
        """Test that all are zero. Restrictions that follow from the others are not counted."""
        statistics, directions, spread = self._standardized(estimates)
        rank = len(spread)
        if not rank:
            raise CausalDecompError("There is nothing to test: these are zero by construction.")
        complete, df = self._complete_df(estimates), self._least_df(estimates)
        if rank > 1 and self.resamples < _RESAMPLES_FOR_EACH * rank:
            complete = min(complete, self.resamples - 1)
            df = min(df, complete)
        # A restriction that follows from the others does so in its value too, not only in its
        # error. Too few clusters or resamples make only the errors dependent.
        along = statistics @ directions
        untested = np.abs(statistics - directions @ along).max()
        if rank > complete or untested > _UNTESTED:
            raise CausalDecompError(self._why_untestable(len(statistics), rank, complete))
        chi_square = float(np.sum(along**2 / spread))
        if math.isinf(df):
            return JointTest(chi_square, rank, df, float(special.chdtrc(rank, chi_square)))
        # The adjusted Wald F of survey software, which allows for an estimated covariance.
        statistic = chi_square / rank * (1 - (rank - 1) / complete)
        df = min(df, complete - rank + 1)
        return JointTest(statistic, rank, df, float(special.fdtrc(rank, df, statistic)))

    def supremum(self, estimates: Sequence[Estimate]) -> tuple[float, float, float]:
        """The largest |t|, its p-value, and the critical value of a simultaneous band."""
        statistics, directions, spread = self._standardized(estimates)
        generator = np.random.default_rng(self.seed)
        loadings = (directions * np.sqrt(spread)).T
        maxima = np.concatenate(
            [
                np.abs(generator.standard_normal((1000, len(spread))) @ loadings).max(1, initial=0)
                for _ in range(_SIMULATIONS // 1000)
            ]
        )
        df = self._least_df(estimates)
        if math.isfinite(df):
            maxima /= np.sqrt(generator.chisquare(df, _SIMULATIONS) / df)
        largest = float(np.abs(statistics).max(initial=0))
        pointwise = special.stdtrit(df, 1 - self.alpha / 2)
        return (
            largest,
            float((1 + np.sum(maxima >= largest)) / (1 + _SIMULATIONS)),
            float(max(np.quantile(maxima, 1 - self.alpha), pointwise)),
        )

    def _why_untestable(self, count: int, rank: int, complete: float) -> str:
        start = f"These {count} restrictions cannot be tested together"
        if rank >= self.resamples - 1:
            return f"{start} from {self.resamples:,} bootstrap samples. Raise n_boot."
        if rank >= complete:
            return f"{start}: the design has only {complete:g} degrees of freedom."
        return (
            f"{start}: their errors vary in only {counted(rank, 'way')}. They contradict each "
            "other, or rest on too few clusters, or on quantiles that share a heap."
        )

    def _percentiles(self, draws: Array, df: float) -> Array:
        """A few imputations show their variance only roughly, so there t replaces the normal."""
        tail = self.alpha / 2
        ends = np.asarray(np.nanquantile(draws, [tail, 1 - tail]))
        if self.imputations == 1:
            return ends
        middle = np.nanmedian(draws)
        return np.asarray(
            middle + (ends - middle) * special.stdtrit(df, tail) / special.ndtri(tail)
        )

    def _least_df(self, estimates: Sequence[Estimate]) -> float:
        if self.imputations > 1:
            return min(self._spread(estimate)[1] for estimate in estimates)
        return self._complete_df(estimates)

    def _complete_df(self, estimates: Sequence[Estimate]) -> float:
        samples = {score.space.sample for e in estimates for score in e.parts} - {None}
        return self.own_df[samples.pop()] if len(samples) == 1 and self.own_df else self.df

    @staticmethod
    def _standardized(estimates: Sequence[Estimate]) -> tuple[Array, Array, Array]:
        """The t statistics, and the eigenvectors and positive eigenvalues of their correlation."""
        matrix = covariance(estimates)
        errors = np.sqrt(np.diag(matrix))
        varies = errors > 1e-12 * errors.max()
        errors = errors[varies]
        spread, directions = np.linalg.eigh(
            matrix[np.ix_(varies, varies)] / np.outer(errors, errors)
        )
        values = np.array([estimate.value for estimate in estimates])[varies]
        return values / errors, directions[:, spread > 1e-10], spread[spread > 1e-10]

    def _spread(self, estimate: Estimate) -> tuple[float, float, float]:
        """The standard error, Barnard and Rubin's df, and the fraction of missing information."""
        parts = {s: s.scale**2 * float(root @ root) for s, root in _roots(estimate).items()}
        variance, complete = sum(parts.values()), self._complete_df([estimate])
        if self.imputations == 1 or variance == 0:
            return math.sqrt(variance), complete, 0.0
        share = sum(part for s, part in parts.items() if s.between_imputations) / variance
        observed = (complete + 1) / (complete + 3) * complete * max(1 - share, 1e-12)
        df = 1 / (share**2 / (self.imputations - 1) + 1 / observed)
        return math.sqrt(variance), df, share + (1 - share) * 2 / (df + 3)
