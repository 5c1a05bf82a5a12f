"""The models of `heterogeneity`: one propensity for all versions, and an outcome for each."""

import itertools

import numpy as np

from ..._engine.cells import Cells
from ..._engine.models import NuisanceModels
from ..._engine.options import Options
from ..._engine.potential import OutcomeByLevel
from ..._engine.sample import Sample
from ..._formula.grammar import union
from ..._formula.levels import Levels
from ..._notes import Note, NoteKind
from ..._nuisance.crossfit import Fold
from ..._nuisance.registry import Parametric
from ..._types import Array

ROLES = ("outcome", "propensity")
_FEW_TO_LEARN_FROM = 500


class Models(NuisanceModels):
    def __init__(
        self,
        sample: Sample,
        options: Options,
        versions: Levels,
        needed: list[int],
        control: list[int],
    ) -> None:
        """`needed` are the versions that are in an arm, and `control` those in that one."""
        super().__init__(sample, options, _cells(sample, versions, needed))
        self.untreated = control or needed[: len(needed) // 2]
        adjusting = sample.roles.adjusting
        self.balanced = covariates = union([sample.group_term], adjusting)
        self.outcome = OutcomeByLevel(self, "outcome", covariates, versions, codes=needed)
        self.weighting = self.declare(
            "propensity", covariates, versions, in_denominator=True, decides_trimming=True
        )
        self.needed_levels.append(self.outcome.needed_levels(but=(sample.group_term,)))
        fewest = np.bincount(versions.codes)[needed].min()
        if fewest < _FEW_TO_LEARN_FROM and not isinstance(options.learner["outcome"], Parametric):
            text = (
                f"The rarest version has only {fewest:,} rows for its outcome model to learn from, "
                'so individual targeting is noisy. Merge rare versions, or use learner="glm".'
            )
            self.notes.append(Note(NoteKind.RARE_VERSION, text, serious=False))

    def predict(self, fold: Fold) -> dict[str, Array]:
        return {"propensity": fold.predict(self.weighting), "outcome": self.outcome.predict(fold)}


def _cells(sample: Sample, versions: Levels, needed: list[int]) -> Cells:
    """Only the compared groups need rows, and only with the versions in an arm."""
    cells, compared = Cells.crossing(sample.groups, versions), sample.compared
    places = itertools.product(range(len(sample.groups.labels)), range(len(versions.labels)))
    labels = tuple(
        label if group in compared and version in needed else None
        for label, (group, version) in zip(cells.labels, places, strict=True)
    )
    advice = "Merge a rare version with a similar one, or use fewer bins=."
    return Cells(cells.codes, labels, least_rows=2, advice=advice)
