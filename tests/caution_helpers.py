"""Data whose models are wrong in a chosen way, and what a fit says of them."""

import numpy as np
import pandas as pd
from scipy import special

import causaldecomp as cd
from causaldecomp._notes import NoteKind

CALLS_WITH_X = {
    "kob": (cd.kob, "y ~ z + x{} | g", {}),
    "kob's regression": (cd.kob, "y ~ z + x{} | g", {"estimator": "regression"}),
    "decompose": (cd.decompose, "y ~ d | g | z + x{}", {}),
    "Q": (cd.decompose, "y ~ d | g + x{} | z", {}),
    "heterogeneity": (cd.heterogeneity, "y ~ t | g | z + x{}", {}),
    "slopes": (cd.slopes, "y ~ d | z | g + x{}", {}),
    "mediator": (cd.equalize, "y ~ x{} | g | z", {}),
    "confounder": (cd.equalize, "I(y + 0.3 * m) ~ m | g | z + x{}", {}),
    "baseline": (cd.equalize, "I(y + 0.3 * m) ~ m | g + x{} | z", {}),
    "mediator, dr": (cd.equalize, "y ~ x{} | g | z", {"estimator": "dr"}),
    "confounder, dr": (cd.equalize, "I(y + 0.3 * m) ~ m | g | z + x{}", {"estimator": "dr"}),
}
"""Each place that a covariate x can have, with room for more terms beside it."""


def drawn(size=2000, seed=0, pull=lambda r: 0.5 * r.x, level=lambda r: r.x):
    r = np.random.default_rng(seed)
    rows = pd.DataFrame({"g": r.integers(2, size=size), "x": r.normal(size=size)})
    rows["z"], rows["k"] = r.normal(size=size), r.integers(2, size=size)
    place = np.arange(size)
    rows["region"], rows["trade"], rows["years"] = place % 4, place % 3, place % 7
    rows["d"] = (r.random(size) < special.expit(0.6 * rows.g - 0.5 + pull(rows))) * 1
    rows["y"] = 0.3 * rows.g + level(rows) + r.normal(size=size)
    return rows.assign(t=rows.d * r.integers(1, 3, size), w=r.lognormal(0, 1.3, size))


def said(fit, kind=None):
    return " ".join(n.text for n in fit._record.notes if n.serious and kind in (None, n.kind))


def missed_in(name, data, more=""):
    method, formula, options = CALLS_WITH_X[name]
    return said(method(formula.format(more), data, **options), NoteKind.MISSED_TERM)


def shifted(size=6000):
    """The groups' log odds are linear in x, so a doubly robust estimate is right."""
    return drawn(size).assign(x=lambda rows: rows.x + 0.6 * rows.g)


def earnings(size, seed=0, *, pull=0.9, share=0.5, slope=0.3):
    """Dollars, whose logarithm is linear in x. `as_b` is each row's mean in group 0."""
    r = np.random.default_rng(seed)
    x = r.normal(size=size)
    g = (r.random(size) < special.expit(special.logit(share) + pull * x)) * 1
    as_b = 30_000 * np.exp(slope * x)
    y = as_b * np.exp(0.2 * g) * r.lognormal(-0.18, 0.6, size)
    return pd.DataFrame({"y": y, "g": g, "x": x, "as_b": as_b})


def rare(events):
    """A small group with so many events in 60 rows, and a large one with 6%."""
    data = earnings(1060).assign(g=lambda rows: (rows.index >= 60) * 1)
    y = np.where(data.g, data.index % 17 == 0, data.index < events)
    return data.assign(y=y * 1, d=data.index % 2, z=data.index % 3)
