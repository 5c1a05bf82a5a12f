"""What joins a method's models to its equations, and what comes of that."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from .._formula.levels import Levels
from .._inference.estimate import Estimate
from .._messages import listing
from .._notes import Note
from .._nuisance.crossfit import Fitter, Log
from .._nuisance.model import Model
from .._types import Array
from .cautions.missed import Searches
from .fitted import FittedModel, fitted_on_whole
from .keys import MAIN, Key
from .models import NuisanceModels
from .overlap import Overlap
from .potential import OutcomeByLevel
from .sample import Sample


@dataclass
class SampleFit:
    """What an estimator finds on one sample, with one split into folds."""

    estimates: dict[Key, Estimate]
    predictions: dict[str, dict[Any, Array]] = field(default_factory=dict)
    """By role, then by column."""
    overlap: Overlap | None = None
    notes: list[Note] = field(default_factory=list)
    checks: list[Callable[[], list[Note]]] = field(default_factory=list)
    """The method's own searches for a missed term. Only those of a first fit are run."""
    searches: Searches | None = None
    """The engine's, if those checks use them too."""
    kept: Array | None = None
    """The rows that trimming leaves. The driver fills in this and `log`."""
    log: Log = field(default_factory=Log)


class Estimator(ABC):
    """One method on one sample. Building it checks the input; `estimate` may run many times."""

    treatment: Levels | None = None
    """The treatment, where the method has one."""
    potential: OutcomeByLevel | None = None
    """The models of the outcome under its levels."""

    tested: ClassVar[Mapping[str, str]] = {MAIN: ""}
    """The tables whose standard errors are checked, and what a warning calls those but the main."""
    covariances: ClassVar[Set[str]] = frozenset()
    """The terms that are covariances of two fitted functions.

    Near zero their error is of the second order, whose variance the default errors count once, and
    robust errors twice, as the jackknife does.
    """

    may_vanish: Set[str] = frozenset()
    """The terms, of any table, that saturated models make zero."""
    takes_the_rest: ClassVar[str] = ""
    """The term that gets what is left of their values, if the parts would not add up without."""

    of_few_rows: ClassVar[Set[str]] = frozenset()
    """The terms that sum over a few odd rows by definition. It is no news if one decides them."""

    traces_robust_errors = False
    """Whether a robust fitter gives it the default's scores, with all the rest in their traces."""

    def __init__(self, models: NuisanceModels) -> None:
        self.models = models
        self.sample = models.sample
        self.outcome_name = models.sample.outcome_name
        self.header: dict[str, str] = {}
        """The method's own lines above the table. They are only ever printed."""
        self.notes: list[Note] = list(models.notes)
        self.of_one_level: dict[int, list[str]] = {}
        """The terms that rest on the outcomes at a single level of the treatment."""

    @abstractmethod
    def estimate(self, fitter: Fitter) -> SampleFit: ...

    def fitted_outcomes(self, fit: SampleFit) -> list[tuple[Model, Array]]:
        """If the estimator is doubly robust, each outcome model with its predictions."""
        return self.potential.at_own_level(fit.predictions["outcome"]) if self.potential else []

    def may_understate_errors(self, fit: SampleFit) -> bool:
        """By signs of its own, such as further weights that leave few rows."""
        return False

    def overlap_to_judge(self, overlap: Overlap) -> Overlap:
        """The fit's own, as far as the estimates depend on it."""
        return overlap

    def emphasis(self, weights: Array) -> Array:
        """How much the estimates depend on what is predicted for each row.

        They compare the groups' means, so a row counts for more in a small group.
        """
        groups = self.sample.groups.codes
        return np.asarray(weights / np.maximum(np.bincount(groups, weights), 1e-300)[groups])

    def compared(self, rows: Array) -> Array:
        """The sets of people whose means are compared, each as a mask of some `rows`."""
        groups = self.sample.groups
        return np.asarray(np.arange(len(groups.labels))[:, None] == groups.codes[rows])

    def fitted_models(self, fitter: Fitter) -> Iterator[FittedModel]:
        """The parametric models, each fitted to all its rows, for their coefficients."""
        return fitted_on_whole(self.models, fitter)


Build = Callable[[Sample], Estimator]


def treated_against(treatment: Levels) -> str:
    """A treatment whose first level is none, as the header has it."""
    untreated, *treated = treatment.labels
    return f"{treatment.name} = {listing(treated, quote=False, last='or')}, against {untreated}"
