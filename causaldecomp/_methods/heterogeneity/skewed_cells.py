"""The note on versions that a group has too seldom for so skewed an outcome."""

import numpy as np

from ..._engine.cautions.events import events_in
from ..._engine.estimator import SampleFit
from ..._engine.sample import Sample
from ..._messages import listing
from ..._notes import TOO_NARROW, Note, NoteKind

_SKEW = 0.25
"""The true squared skewness of a mean, from which a 95% interval covers about 90% of the time."""


def skewed_cells(sample: Sample, fit: SampleFit) -> list[Note]:
    """The skewness is that of all the residuals, as the cells that miss show none."""
    overlap = fit.overlap
    if overlap is None or events_in(sample.outcome) is not None:
        return []
    levels, predictions = overlap.levels, fit.predictions["outcome"]
    at_level = [levels.codes == levels.labels.index(label) for label in predictions]
    weights = overlap.weights * np.isin(levels.codes, overlap.weighted_levels)
    residuals = sample.outcome - np.select(at_level, list(predictions.values()))
    residuals -= np.average(residuals, weights=weights)
    residuals /= np.sqrt(np.average(residuals**2, weights=weights)) or 1.0
    skewness = np.average(residuals**3, weights=weights)

    parts = weights * overlap.multipliers()
    parts /= parts.max()
    of_means = (skewness * overlap.sums(parts**3)) ** 2 / (overlap.sums(parts**2) ** 3 + 1e-300)
    few = [
        f"{overlap.describe(group, level)} ({overlap.rows[group, level]:,})"
        for group, level in np.argwhere(of_means > _SKEW)
        if group in sample.compared
    ]
    text = (
        f"For so skewed an outcome, few rows have {listing(few, quote=False, most=4)}, and this "
        f"table rests on such cells. {TOO_NARROW} Merge rare versions, or use a less skewed "
        "scale, such as logs."
    )
    return [Note(NoteKind.LONG_TAIL, text)] if few else []
