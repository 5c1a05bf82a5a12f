"""The options that only `kob` has, checked before any work."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any

import numpy as np

from ..._engine.options import listed, read_quantiles
from ..._engine.sample import A, B
from ..._formula.grammar import Terms
from ..._inference.density import KERNELS
from ..._messages import CausalDecompError, check_between, check_choice, is_number

ROLES = {
    "dr": ("outcome", "group"),
    "regression": ("outcome",),
    "weighting": ("group",),
    "reweighted": ("outcome", "group"),
    "matching": (),
}
"""Each estimator's models."""


class FollowUp(StrEnum):
    """A table that a result makes on request."""

    DETAIL = auto()
    THREEFOLD = auto()
    NET = auto()
    SEQUENTIAL = auto()


@dataclass(frozen=True)
class Settings:
    estimator: str
    reference: Any
    quantiles: tuple[float, ...]
    measures: tuple[str, ...]
    scale: str
    rif: str
    kernel: str
    bandwidth: float | None
    follow_up: FollowUp | None = None
    blocks: Mapping[str, Terms] | None = None
    normalize: bool = False

    @property
    def one_reference(self) -> bool:
        """One group's outcomes are the reference, not a blend of coefficients."""
        return self.reference in ("a", "b")

    @property
    def pools(self) -> bool:
        """One regression for both groups gives the reference coefficients."""
        return self.reference in ("pooled", "neumark")

    @property
    def reference_group(self) -> int:
        return A if self.reference == "a" else B

    @property
    def priced_groups(self) -> list[int]:
        """Those whose own outcomes are carried over to the other's characteristics."""
        if self.follow_up is FollowUp.THREEFOLD or not (self.one_reference or self.pools):
            return [B, A]
        return [self.reference_group] if self.one_reference else []

    @property
    def ranks(self) -> bool:
        return self.scale == "rank"

    @property
    def needs_distribution(self) -> bool:
        """Quantiles or measures come from the whole counterfactual distribution, not from RIFs."""
        return self.rif == "none" and bool(self.quantiles or self.measures)

    @property
    def splits_coefficients(self) -> bool:
        return self.follow_up in (FollowUp.DETAIL, FollowUp.THREEFOLD)

    @property
    def compares_coefficients(self) -> bool:
        """The terms need more regressions than the reference group's."""
        return self.splits_coefficients or not self.one_reference or self.estimator == "reweighted"


def read_settings(call: Mapping[str, Any]) -> Settings:
    check_choice("estimator", call["estimator"], list(ROLES))
    check_choice("scale", call["scale"], ("outcome", "rank"))
    check_choice("rif", call["rif"], ("overall", "group", "none"))
    check_choice("kernel", call["kernel"], list(KERNELS))
    reference, bandwidth, ranks = call["reference"], call["bandwidth"], call["scale"] == "rank"
    if not (
        0 <= reference <= 1
        if is_number(reference)
        else reference in ("a", "b", "pooled", "neumark")
    ):
        raise CausalDecompError(
            '`reference` must be "a" or "b" (the first or second of `groups`), "pooled", '
            f'"neumark", or the weight on a\'s coefficients, from 0 to 1; got {reference!r}.'
        )
    quantiles, measures = read_quantiles(call["quantiles"]), listed(call["measures"])
    for measure in measures:
        check_choice("measures", measure, ("variance", "gini"))
    if bandwidth is not None:
        check_between("bandwidth", bandwidth, 0, np.inf)
    if (bandwidth is not None or call["kernel"] != "gaussian") and (ranks or not quantiles):
        raise CausalDecompError(
            '`kernel` and `bandwidth` apply only to quantiles with scale="outcome".'
        )
    if ranks and (measures or call["rif"] != "overall"):
        raise CausalDecompError('`measures`, rif="group" and rif="none" need scale="outcome".')
    _check_estimator(call)
    if call["rif"] == "group" and not (quantiles or measures):
        raise CausalDecompError('rif="group" has no effect without quantiles= or measures=.')
    return Settings(
        call["estimator"],
        reference,
        quantiles,
        tuple(dict.fromkeys(measures)),
        call["scale"],
        call["rif"],
        call["kernel"],
        bandwidth,
    )


def _check_estimator(call: Mapping[str, Any]) -> None:
    estimator, reference = call["estimator"], call["reference"]
    if call["rif"] == "none" and reference not in ("a", "b"):
        raise CausalDecompError(
            f'rif="none" needs one group\'s outcomes, which reference={reference!r} blends. Use '
            'reference="a" or "b", or rif="group".'
        )
    if call["rif"] == "none" and estimator == "reweighted":
        raise CausalDecompError(
            'estimator="reweighted" regresses RIFs. Use rif="group" with it, or rif="none" with '
            'estimator="weighting".'
        )
    if estimator == "matching":
        defaults = {"learner": "glm", "formulas": None, "predictions": None, "folds": None}
        for name, default in (defaults | {"clip": None}).items():
            if not isinstance(call[name], type(default)) or call[name] != default:
                raise CausalDecompError(
                    f'estimator="matching" compares cell means and fits no model, so `{name}` '
                    'does not apply. Leave it out, or use estimator="dr".'
                )
