"""Puts into words the biases that are large beside their terms' standard errors."""

from collections.abc import Mapping

from ..._inference.estimate import Estimate
from ..._messages import listing, roughly
from ..keys import Key
from ..sample import Sample
from .carried import LARGE

_ROUNDING = 1e-8
"""Of the largest error. A term with less is zero by construction."""


def large_biases(
    sample: Sample,
    biases: Mapping[Key, float],
    estimates: Mapping[Key, Estimate],
    large: float = LARGE,
) -> str:
    """The worst first, as in "0.02 in selection". Empty if there is none."""
    errors = {key: sample.rough_error(estimates[key]) for key in biases}
    least = _ROUNDING * max(errors.values(), default=0.0)
    sizes = {key: abs(biases[key]) / error for key, error in errors.items() if error > least}
    worded: dict[str, str] = {}
    for key in sorted(sizes, key=sizes.__getitem__, reverse=True):
        if sizes[key] > large:
            worded.setdefault(key.name, f"{roughly(abs(biases[key]))} in {key.name}")
    return listing(worded.values(), quote=False, most=4) if worded else ""
