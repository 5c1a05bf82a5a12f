"""The warning on a share, or any ratio, whose divisor may be near zero."""

from collections.abc import Mapping
from typing import Any

from .._engine.keys import Key
from .._engine.record import FitRecord
from .._inference.estimate import Estimate
from .._messages import listing, warn
from .._parallel import repeatable

CLEAR_OF_ZERO = 3
"""In standard errors. Nearer zero, a ratio's 95% interval can cover as little as 70%."""


def warn_of_small_divisors(record: FitRecord[Any], divisors: Mapping[Key, Estimate]) -> None:
    with repeatable():
        distances = record.inference.table(list(divisors.values()))["statistic"].abs()
    several = len({key.place for key in record.table()}) > 1
    small = [
        f"{key.name} for {key.place}" if several else key.name
        for key, distance in zip(divisors, distances, strict=True)
        if distance < CLEAR_OF_ZERO
    ]
    if small:
        warn(
            f"A divisor lies within {CLEAR_OF_ZERO} standard errors of zero: "
            f"{listing(small, quote=False, most=3)}. A share or ratio of it is unsteady, and its "
            "interval may be too narrow. Report the terms themselves, or test a ratio without "
            'dividing, as in wald_test("a = 0.5 * b").'
        )
