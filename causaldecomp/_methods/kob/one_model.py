"""Notes on the estimates that have no second model to make up for the first."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..._engine.cautions.missed import Searches, missed_terms
from ..._engine.cautions.one_model import is_biased, is_large, is_saturated, unspanned
from ..._inference.distribution import weighted_mean
from ..._inference.estimate import ZERO, Estimate, Population
from ..._messages import listing, roughly
from ..._notes import Note, NoteKind
from ..._nuisance.families import LeastSquares
from .counterfactual import Counterfactual
from .curvature import curve_of
from .equations import Terms, moved_by_a_bias
from .measures import MEAN, Measure, Measuring
from .reweighted import Reweighted
from .shapes import biases_from_shapes, likeliest_term
from .split import Split
from .targets import Target

_MOST_QUANTILES = 5
_OUT_OF_BALANCE = "The group model's weights leave the characteristics out of balance"


def of_one_model(
    split: Split, measuring: Measuring, terms: Mapping[Measure, Terms], searches: Searches
) -> list[Note]:
    """Machine learners have a warning of their own, and a pooled model defines its estimand."""
    if not (split.models.all_parametric and isinstance(split, Counterfactual | Reweighted)):
        return []
    notes: list[Note] = []
    if isinstance(split, Reweighted):
        notes = _of_reweighted(split, measuring, terms, searches)
    elif split.given.outcome is None:
        notes = _of_weighting(split, measuring, terms, searches)
    elif split.given.group is None:
        notes = _of_regression(split, measuring, terms, searches)
    if any(note.serious for note in notes):
        return notes
    return _of_curved_targets(split, measuring, terms) or notes


def _of_weighting(
    split: Counterfactual, measuring: Measuring, terms: Mapping[Measure, Terms], searches: Searches
) -> list[Note]:
    """Least squares stands in for the outcome model. Right odds balance its predictions."""
    stand_in = split.stand_in(measuring.target(MEAN).values)
    other = split.groups[split.other].weights

    def imbalance(measure: Measure) -> Estimate:
        values = stand_in.predicted
        if measure != MEAN:
            values = stand_in.predict(measuring.linearized(split, measure))
        size = Estimate(float(split.weights @ values - other @ values))
        if not is_large(split.sample, size, moved_by_a_bias(terms[measure])):
            return ZERO  # its error takes the longest
        (reweighted,) = split.means([Target(values)])
        return reweighted - weighted_mean(other, values)

    if notes := missed_terms(searches, [(stand_in.model, stand_in.predicted)]):
        return notes
    return _notes(_OUT_OF_BALANCE, split, terms, imbalance, observed=True)


def _of_reweighted(
    split: Split, measuring: Measuring, terms: Mapping[Measure, Terms], searches: Searches
) -> list[Note]:
    """Its `reweighting_error` shows an imbalance in the formula's own terms only."""
    stand_in = split.stand_in(measuring.target(MEAN).values)
    if notes := missed_terms(searches, [(stand_in.model, stand_in.predicted)]):
        return notes
    errors = {measure: own["reweighting_error"] for measure, own in terms.items()}
    return _notes(_OUT_OF_BALANCE, split, terms, errors.__getitem__, observed=True)


def _of_regression(
    split: Counterfactual, measuring: Measuring, terms: Mapping[Measure, Terms], searches: Searches
) -> list[Note]:
    """A logit stands in for the group model. Under its odds, a right model's residuals vanish."""
    assert split.given.outcome is not None
    regression, values = split.regression, split.given.outcome.model.features.values
    overlap, in_reference = searches.overlap, split.sample.in_group(split.reference)
    odds = Population(overlap.weights * overlap.multipliers(), in_reference).spread()
    beyond = unspanned(regression, odds)

    def correction(measure: Measure) -> Estimate:
        target = measuring.linearized(split, measure)
        if measure == MEAN:
            residuals = target - split.predictions["outcome"]
        else:
            residuals = target - regression.fit(LeastSquares(), target)(values)
        return Estimate.of(beyond @ residuals, beyond * residuals)

    cause = "The regression does not fit where the other group's characteristics lie"
    notes = _notes(cause, split, terms, correction, observed=False)
    if notes or is_saturated(beyond):
        return notes
    curve = curve_of(split, measuring.target(MEAN).values, terms[MEAN])
    if curve and (bias := curve.shown_bias(searches, odds)):
        return _note(cause, {MEAN: bias}, _use_two(split))
    return _beyond_the_mean(list(terms)) or (curve.untested() if curve else [])


def _of_curved_targets(
    split: Counterfactual | Reweighted, measuring: Measuring, terms: Mapping[Measure, Terms]
) -> list[Note]:
    """Where least squares cannot be right, even "dr" has only its weights to rest on."""
    examined = {measure: terms[measure] for measure in _examined(list(terms))}
    if not (biases := biases_from_shapes(split, measuring, examined)):
        return []
    cause = "The groups differ in more than the means of their characteristics"
    if split.given.group is None:  # for a regression, a shift in the means is enough
        cause = "The groups differ in a curve of their characteristics"
    if term := likeliest_term(split, next(iter(biases.values())).curve):
        cause += f", such as in {term}"
    cause += ". The model misses how that bears on the outcome"
    advice = f"Add {_more_terms(split)}, or use {split.models.flexibly}."
    return _note(cause, {measure: bias.size for measure, bias in biases.items()}, advice)


def _beyond_the_mean(measures: Sequence[Measure]) -> list[Note]:
    """A bias of one or two standard errors is usual there, and a sample shows it only at times."""
    places = [measure.place for measure in measures if measure != MEAN]
    if not places:
        return []
    text = (
        "The intervals of explained, unexplained and counterfactual take the regression to be "
        f"linear {listing(places, quote=False, most=4)}. That seldom holds, even where it fits "
        'the mean. Compare with estimator="dr".'
    )
    return [Note(NoteKind.LINEAR_BEYOND_THE_MEAN, text, serious=False)]


def _notes(
    cause: str,
    split: Split,
    terms: Mapping[Measure, Terms],
    correction: Callable[[Measure], Estimate],
    *,
    observed: bool,
) -> list[Note]:
    biases = {}
    for measure in _examined(list(terms)):
        bias, moved = correction(measure), moved_by_a_bias(terms[measure])
        is_rounding = abs(bias.value) < 1e-10 * abs(terms[measure]["counterfactual"].value)
        if not is_rounding and is_biased(split.sample, bias, moved, observed=observed):
            biases[measure] = bias.value
    return _note(cause, biases, _use_two(split)) if biases else []


def _use_two(split: Split) -> str:
    return f'Use estimator="dr", or add {_more_terms(split)}.'


def _more_terms(split: Split) -> str:
    return f"squares and products to {split.models.where_to_add('outcome', 'group')}"


def _note(cause: str, biases: Mapping[Measure, float], advice: str) -> list[Note]:
    sizes = [f"{roughly(abs(bias))} {measure.place}" for measure, bias in biases.items()]
    text = (
        f"{cause}, which biases the split of the gap by about {listing(sizes, quote=False)}. The "
        f"intervals do not allow for it. {advice}"
    )
    return [Note(NoteKind.MISSED_TERM, text)]


def _examined(measures: Sequence[Measure]) -> list[Measure]:
    """A few evenly spaced quantiles stand for many."""
    quantiles = [measure for measure in measures if measure.quantile]
    places = np.linspace(0, len(quantiles) - 1, min(len(quantiles), _MOST_QUANTILES))
    chosen = {quantiles[at] for at in places.round().astype(int)}
    return [measure for measure in measures if not measure.quantile or measure in chosen]
