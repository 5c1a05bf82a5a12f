"""The notes on terms that the outcome model of `equalize` misses.

No second model makes up for them, so a slight term can already matter, and all the rows test it.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._engine.cautions import form, spelling
from ..._engine.cautions.jumps import with_its_jump
from ..._engine.sample import Sample
from ..._inference.estimate import Estimate
from ..._matrix import Matrix
from ..._notes import Note, NoteKind
from ..._nuisance.fit import Fit
from ..._nuisance.model import Model
from ..._spacing import spaced
from ..._types import Array
from .advice import goes_in_the_formula, how_to_add
from .candidates import Candidates
from .columns import Columns, mediators_of
from .common_effects import across_confounders
from .models import Pair
from .own_slopes import untested_slopes
from .plain_terms import PlainTerms

_LARGE_IF_SURE, _LARGE_IF_LIKELY = 0.2, 0.6
"""The bias that counts, in standard errors, by how plainly some term is missed. It is taken
less twice the error that comes from which rows were sampled."""
_RIDGE = 0.1
"""Of each candidate's information. Where a mediator follows a confounder, their squares and
product are nearly one column, and the noise in telling them apart would swamp the bias."""
_LEAST_ROWS, _SHARE_OF_ROWS = 5000, 1 / 4
_ROWS_OF_A = 1500
"""More are taken until they hold so many of each group whose mediators change."""
_MOST_PARTNERS = 10_000
_APART = 1e-14
"""It parts ties, so that the quickest sort gives the same order on every machine."""
_Partners = tuple[Array, Array]


class _Equalized(NamedTuple):
    """Some of a's rows, with their partners' mediators."""

    values: Matrix
    """The model's columns."""
    curvature: Array
    shifts: Array
    """What each candidate would add to a prediction."""


def missed_by_outcome(
    sample: Sample,
    model: Model,
    fit: Fit,
    index: Array,
    weights: Array,
    chances: Array,
    reductions: Mapping[Pair, Estimate],
) -> list[Note]:
    """Terms that the outcome model misses, and that equalizing would change.

    `index` is the `fit`'s, on all the rows.
    """
    trial = _Trial(sample, model, fit, index, weights, sorted({a for a, _ in reductions}))
    for pair, reduction in reductions.items() if trial.is_likely.any() else ():
        partners = _partners(sample.groups.codes, weights, chances, trial.rows, pair)
        if partners is None:
            continue
        blame = trial.blame(pair[0], chances[:, pair[0]], partners, sample.rough_error(reduction))
        if blame is not None:
            return [_note(sample, model, trial.candidates, blame, trial.is_sure)]
    rows = trial.rows
    noise = (model.target[rows] - trial.fitted.predicted[rows]).std()
    given = sample, model, trial.columns.without_heaps(), weights, noise, reductions
    return across_confounders(*given) or untested_slopes(*given)


class _Trial:
    """The candidates, each tested on all the rows.

    Their coefficients are one Newton step from zero, taken together, since one term can undo the
    bias of another. Each is multiplied by how far the part of its term that the model leaves moves
    when a's rows take the mediators of b's.
    """

    def __init__(
        self,
        sample: Sample,
        model: Model,
        fit: Fit,
        index: Array,
        weights: Array,
        changed: list[int],
    ) -> None:
        self._sample, self._model, self._fit, self._weights = sample, model, fit, weights
        used = np.flatnonzero(weights > 0)
        fewest = np.bincount(sample.groups.codes[used], minlength=max(changed) + 1)[changed].min()
        wanted = max(_SHARE_OF_ROWS, _ROWS_OF_A / max(fewest, 1)) * len(used)
        self.rows = rows = spaced(used, max(_LEAST_ROWS, int(wanted)))
        terms = (*sample.roles.explaining, *sample.roles.adjusting, *sample.roles.within)
        self.columns = Columns.of(sample, terms, rows, changed)
        self.fitted = fitted = form.Fitted(model, model.target, fit.family.mean(index))
        share = len(rows) / len(used)
        equation = fitted.on(rows, weights)
        self.candidates = Candidates(self.columns, equation, share, index, sample.dependent)
        on_all = self.candidates.on_all_rows()

        some = rows[form.examined(weights[rows])]
        equation = fitted.on(some, weights)
        left = form.left_by(equation, on_all.take(some, axis=1))
        self._rest = form.left_on_all(model, on_all, left)
        self._scores, chi_squares = form.score_tests(
            self._rest, fitted.scores(weights), sample.dependent
        )
        self.is_sure = chi_squares > self.candidates.sure
        self.is_likely = chi_squares > self.candidates.likely

        rest, self._projection = left
        curved = equation.weights * equation.curvature * (weights.sum() / equation.weights.sum())
        information = (rest * curved) @ rest.T
        self._information = information.diagonal()
        steadied = information + _RIDGE * np.diag(self._information)
        self._coefficients = _solved(steadied, self._scores, np.ones(len(rest), bool))
        self._without_curves = _solved(steadied, self._scores, ~self.candidates.is_curve)
        """Curves in single numbers can take up a bend of the whole model, and hide its bias."""

    def blame(self, a: int, chance: Array, partners: _Partners, error: float) -> Array | None:
        """Each candidate's, if the bias is large beside the reduction's standard `error`."""
        equalized = self._equalized(partners)
        shifts = equalized.shifts
        estimates = [
            _mean_and_error(shifts @ coefficients, partners)
            for coefficients in (self._coefficients, self._without_curves)
        ]
        noise = estimates[0][1]
        is_swamped = self.is_sure.any() and 2 * noise > _LARGE_IF_LIKELY * error
        if is_swamped and self._is_plainly_biased(a, chance, partners, equalized, error):
            return np.asarray(np.abs(self._plain.coefficients) * np.sqrt(self._information))
        large = _LARGE_IF_SURE if self.is_sure.any() else _LARGE_IF_LIKELY
        alone = shifts.mean(axis=0) * self._scores / (self._information + 1e-300)
        for bias, noise in estimates:
            if abs(bias) - 2 * noise > large * error:
                return np.asarray(self.is_likely * alone * bias)
        return None

    @cached_property
    def _plain(self) -> PlainTerms:
        return PlainTerms(self.fitted, self._fit, self._weights, self._rest, self.candidates.sure)

    def _is_plainly_biased(
        self, a: int, chance: Array, partners: _Partners, equalized: _Equalized, error: float
    ) -> bool:
        """Each row is set against itself, so that what equalizing leaves alone adds no noise."""
        plain = self._plain
        in_the_model = equalized.values @ (plain.further_projection @ plain.coefficients)
        after = equalized.shifts @ plain.coefficients - equalized.curvature * in_the_model
        before = plain.missed[self.rows[partners[0]]]
        change, noise = _mean_and_error(after - before, partners)
        level, noise_in_level = plain.under(self._sample.in_group(a), chance)
        bias = abs(change + level)
        is_large = bias - 2 * float(np.hypot(noise, noise_in_level)) > _LARGE_IF_LIKELY * error
        return is_large and bias >= 2 * self._chance_in_coefficients(partners, equalized)

    def _chance_in_coefficients(self, partners: _Partners, equalized: _Equalized) -> float:
        """How far the plain terms move the reduction by going with a mediator in this sample alone.

        The standard error allows for that.
        """
        own = self.rows[partners[0]]
        before = form.curvature(self._model, self.fitted.predicted[own])
        change = equalized.curvature @ equalized.values - before @ self._model.features.values[own]
        scores = self._plain.scores_through(change / len(own))
        return self._sample.rough_error(Estimate.of(0, scores))

    def _equalized(self, partners: _Partners) -> _Equalized:
        own, other = (self.rows[each] for each in partners)
        values = self._model.features.at(mediators_of(self._sample, other), own)
        index = values.index(self._fit.coefficients)
        curvature = form.curvature(self._model, self._fit.family.mean(index))
        left = self.candidates.equalized(*partners, index) - values @ self._projection
        return _Equalized(values, curvature, left * curvature[:, None])


def _solved(information: Array, scores: Array, among: Array) -> Array:
    """The coefficients, of which those not `among` the fitted stay zero."""
    found = np.zeros(len(scores))
    found[among] = np.linalg.lstsq(information[np.ix_(among, among)], scores[among], rcond=1e-8)[0]
    return found


def _mean_and_error(biases: Array, partners: _Partners) -> tuple[float, float]:
    distinct = min(np.count_nonzero(np.bincount(each)) for each in partners)
    return float(biases.mean()), float(biases.std() / np.sqrt(distinct))


def _note(
    sample: Sample, model: Model, candidates: Candidates, blame: Array, is_sure: Array
) -> Note:
    """It names the term with the most `blame`, if any has some."""
    of_terms, advice = blame[:-1], "Use"
    if (of_terms > 0).any():
        worst = int(of_terms.argmax())
        term = with_its_jump(spelling.advised(candidates.terms[worst], sample), sample)
        fits = "would fit" if is_sure[worst] else "would probably fit"
        fault = f"{fits} better with {term}, on which the groups differ"
        part = candidates.part_of(worst)
        takes_formulas = model.kind != "signal"  # the regression estimator does not
        if takes_formulas or goes_in_the_formula(sample, part):
            advice = f"{how_to_add(sample, term, part)}, or use"
    else:
        fault = "does not follow the outcome's curve, as when effects multiply"
        if model.is_least_squares:
            advice = "Use a less skewed scale, such as logs, or"
    text = (
        f"The outcome model {fault}. This estimator rests on that model alone, so the reduction "
        f"and what remains are biased, and their intervals do not allow for it. {advice} "
        'estimator="dr".'
    )
    return Note(NoteKind.MISSED_TERM, text)


def _partners(
    groups: Array, weights: Array, chances: Array, rows: Array, pair: Pair
) -> _Partners | None:
    """Among `rows`, some of a and of b: standardized, and paired to be alike in the baseline."""
    (a, b), found = pair, []
    generator = np.random.default_rng(0)
    count = min(len(rows), _MOST_PARTNERS)
    for g in pair:
        # Ties must not follow the file's order.
        own = generator.permutation(np.flatnonzero(groups[rows] == g))[:_MOST_PARTNERS]
        if not len(own):
            return None
        lean = chances[rows[own], a] - chances[rows[own], b]
        own = own[np.argsort(lean + _APART * np.arange(len(own)))]
        mass = np.cumsum(weights[rows[own]] / np.maximum(chances[rows[own], g], 1e-3))
        found.append(own[np.searchsorted(mass, (np.arange(count) + 0.5) / count * mass[-1])])
    return found[0], found[1]
