"""One nuisance model: what is predicted, from what, by which learner."""

from collections.abc import Hashable
from dataclasses import dataclass

from .._types import Array
from .families import Family, LeastSquares
from .features import Basis, Features
from .learner import Kind, Learner
from .registry import AnyLearner, Parametric


@dataclass(frozen=True, eq=False)
class Model:
    role: str
    name: str
    """Unique within a fit, and in the user's words: "outcome (college = 1)"."""
    learner: AnyLearner
    features: Features
    kind: Kind
    target: Array
    """Numbers, or class codes."""
    rows: Array | None = None
    """The mask of rows that it may train on, if not all."""
    classes: int = 0
    in_denominator: bool = False
    """Its probabilities become weights, so `clip` applies."""
    decides_trimming: bool = False
    supplied: Array | None = None
    """The user's own predictions, which replace the fit."""
    of_group: tuple[int, ...] = ()
    """For a machine learner, the places of the group's columns among the features' dense ones."""

    @property
    def is_parametric(self) -> bool:
        return isinstance(self.learner, Parametric) and self.supplied is None

    @property
    def may_miss_terms(self) -> bool:
        """Whether it is fitted here by a learner that may be linear, as the lasso is."""
        finds_curves = isinstance(self.learner, Learner) and self.learner.finds_curves
        return self.supplied is None and not finds_curves

    @property
    def basis(self) -> Basis:
        """A parametric model's features."""
        assert isinstance(self.features, Basis)
        return self.features

    @property
    def identity(self) -> Hashable:
        """The same for this model in a later fit of the same sample."""
        return self.name, self.features.terms

    @property
    def family(self) -> Family:
        assert isinstance(self.learner, Parametric)
        return self.learner.family(self.kind, self.classes)

    @property
    def is_least_squares(self) -> bool:
        return self.is_parametric and isinstance(self.family, LeastSquares)

    @property
    def description(self) -> str:
        if self.supplied is not None:
            return "your predictions"
        if isinstance(self.learner, Parametric):
            return self.family.name
        return self.learner.name
