"""The note on a term that the outcome model misses, and that the ratio leaves out of balance.

Right weights give a's rows the confounders of a, the mediators of b, and no tie between the two
but through C. So real rows show what a term's weighted mean should be, and no synthetic ones are
needed. The bias is the imbalance in the part of a's residuals that follows the term.
"""

from typing import NamedTuple

import numpy as np

from ..._engine.cautions import form, spelling
from ..._engine.cautions.jumps import with_its_jump
from ..._engine.overlap import Overlap
from ..._engine.sample import Sample
from ..._formula.grammar import Term, Terms, factors_of
from ..._inference.estimate import Estimate, Population
from ..._matrix import Matrix
from ..._messages import roughly
from ..._notes import LARGE_BIAS, Note, NoteKind
from ..._nuisance.families import LeastSquares
from ..._nuisance.glm import Regression
from ..._types import Array
from .advice import how_to_add
from .columns import Columns
from .models import Models, Pair
from .shapes import Shape, likeliest_shapes

_MISSED, _UNBALANCED = 3.0, 2.0
"""The bias in two of its errors: from the outcome's noise, and from chance in the weights.

The second is overstated, since fitting the ratio takes out much of that chance.
"""
_FOR_MORE_COMPLEXITY = 1.25
"""How much better a product must fit than a slope to be named, or a curve than a product."""
_FAR_OFF = 0.05
"""Of the residuals' variance, what one missed term explains."""
_TIMES_THE_ROWS = 4


class _Miss(NamedTuple):
    shape: Shape
    explained: float
    """The variance of a's residuals that follows the shape."""
    is_shared: bool
    """Whether the term would explain most of that, with the same coefficients for all groups."""
    bias: float
    """Zero if it may be chance."""

    @property
    def merit(self) -> float:
        return self.explained / _FOR_MORE_COMPLEXITY**self.shape.complexity


class Balance:
    """What the outcome model misses in one pair's group a, and what the ratio makes of it."""

    def __init__(
        self, models: Models, residuals: Array, overlap: Overlap, pair: Pair, ratio: Array
    ) -> None:
        """`ratio` multiplies the weights of a's rows, and `overlap` is the group model's."""
        self._models, self._residuals, self._weights = models, residuals, overlap.weights
        sample = models.sample
        self._of_a = overlap.weights * sample.in_group(pair[0])
        self._weighted = Population(overlap.weights * ratio).spread()
        standardized = overlap.weights * overlap.multipliers()
        self._standard_a, self._standard_b = (
            Population(standardized, sample.in_group(g)).spread() for g in pair
        )
        rows = form.examined(self._of_a, _TIMES_THE_ROWS)
        self._columns = Columns.of(sample, _apart_from_the_group(sample), rows, [])
        self._beyond: dict[int, Array] = {}
        """What `_beyond_baseline` has found, as several shapes share a variable."""
        shapes = likeliest_shapes(self._columns, self._of_a, residuals, sample.dependent)
        self._misses = [self._miss(shape) for shape in shapes]

    def is_outcome_far_off(self) -> bool:
        """Then the ratio's own error reaches the estimate, and the default errors lack it."""
        variance = _variance(self._residuals, self._of_a / self._of_a.sum())
        return any(each.explained > _FAR_OFF * variance for each in self._misses)

    def notes(self, reduction: Estimate) -> list[Note]:
        least = LARGE_BIAS * self._models.sample.rough_error(reduction)
        if not (large := [each for each in self._misses if each.bias > least]):
            return []
        # A square may show the bias where only a curve would end it.
        places = {at for each in large for at in each.shape.places}
        related = [each for each in self._misses if places.issuperset(each.shape.places)]
        best = max(related, key=lambda each: each.merit)
        return [_note(self._models.sample, self._columns, best, max(each.bias for each in large))]

    def _miss(self, shape: Shape) -> _Miss:
        values, standard = self._values_and_standard(shape)
        columns = Matrix(shape.columns(values))
        in_a = Regression(columns, self._of_a)
        fit = in_a.fit(LeastSquares(), self._residuals)
        missed = fit(columns)
        if standard is None:
            contrast, level = self._weighted, fit.coefficients[0]
        else:
            contrast, level = self._weighted - standard, standard @ missed
        parts = contrast * (missed - level)
        imbalance = contrast @ columns
        imbalance[0] = 0
        noise = in_a.leverage(imbalance) * self._residuals
        bias = abs(parts.sum())
        chance = self._error(parts)
        if self._is_of_the_baseline(shape):  # the ratio then follows b's rows, chance and all
            between = (self._standard_b - self._standard_a) * (missed - level)
            chance = max(chance, self._error(between))
        is_real = bias > max(_MISSED * self._error(noise), _UNBALANCED * chance)

        shared = Regression(columns, self._weights).fit(LeastSquares(), self._residuals)(columns)
        explained, left = (_variance(each, in_a.weights) for each in (missed, missed - shared))
        return _Miss(shape, explained, is_shared=left < explained / 2, bias=bias * is_real)

    def _is_of_the_baseline(self, shape: Shape) -> bool:
        return not (self._columns.moves | self._columns.confounds)[list(shape.places)].any()

    def _values_and_standard(self, shape: Shape) -> tuple[list[Array], Array | None]:
        """Its variables, and the weights that give the means to be reached; None if those are 0."""
        places = list(shape.places)
        if not self._columns.moves[places].any():
            return [self._columns.on_all_rows(at) for at in places], self._standard_a
        if not self._columns.confounds[places].any():
            return [self._columns.on_all_rows(at) for at in places], self._standard_b
        return [self._beyond_baseline(at) for at in places], None

    def _beyond_baseline(self, place: int) -> Array:
        """What C leaves of a mediator in b, or of a confounder in a."""
        if place not in self._beyond:
            weights = self._standard_b if self._columns.moves[place] else self._standard_a
            basis = self._models.stand_in(self._models.weighting).basis
            values = self._columns.on_all_rows(place)
            fit = Regression.on(basis, weights, np.flatnonzero(weights)).fit(LeastSquares(), values)
            self._beyond[place] = values - fit(basis.values)
        return self._beyond[place]

    def _error(self, scores: Array) -> float:
        return self._models.sample.rough_error(Estimate.of(0, scores))


def _apart_from_the_group(sample: Sample) -> Terms:
    """The variables, but for any like `I(g * m)`, whose mean to be reached no real rows show."""
    roles, columns_of = sample.roles, sample.variables.columns_of
    of_group = sample.columns_of([roles.group])
    factors = factors_of([*roles.explaining, *roles.adjusting, *roles.within])
    return tuple(Term.of(factor) for factor in factors if not columns_of([factor]) & of_group)


def _variance(values: Array, shares: Array) -> float:
    return float(shares @ (values - shares @ values) ** 2)


def _note(sample: Sample, columns: Columns, miss: _Miss, bias: float) -> Note:
    term = spelling.advised(miss.shape.term, sample)
    is_new = miss.shape.complexity or columns.is_heap[miss.shape.places[0]]
    if is_shared := miss.is_shared and is_new:
        term = with_its_jump(term, sample)
    else:
        term = spelling.by_group(sample.roles.group, term)
    advice = how_to_add(sample, term, columns.part(miss.shape.places) if is_shared else None)
    text = (
        f"The outcome model would fit better with {term}, which the ratio model's weights leave "
        f"out of balance. That biases the reduction and what remains by about {roughly(bias)}, "
        f'and their intervals do not allow for it. {advice}, or use learner="gbm".'
    )
    return Note(NoteKind.MISSED_TERM, text)
