"""The lines above the table that say what `kob` did."""

from ..._engine.sample import A, B
from ..._messages import is_number, listing
from .models import Models


def header(models: Models) -> dict[str, str]:
    sample, settings = models.sample, models.settings
    estimator = "doubly robust" if settings.estimator == "dr" else settings.estimator
    found = {"Estimator": estimator, "Reference": _reference(models)}
    if controls := [term.label for term in sample.roles.within]:
        found["Total"] = f"the group's coefficient given {listing(controls, quote=False)}"
    if models.full.cells is not None:
        shares, groups = models.full.cells.shares(sample.weights), sample.groups
        found["Matched"] = "; ".join(f"{shares[g]:.1%} of {groups.describe(g)}" for g in (A, B))
        found["Matched"] += " (before trimming)" * bool(models.options.trim)
    if settings.ranks and settings.quantiles:
        found["Quantiles"] = "gaps in the probability of exceeding each"
    elif settings.quantiles or settings.measures:
        found["RIFs"] = _rifs(models)
    return found


def _reference(models: Models) -> str:
    groups, settings = models.sample.groups, models.settings
    if settings.one_reference:
        own, other = (
            groups.describe(g) for g in (settings.reference_group, 1 - settings.reference_group)
        )
        return f"outcomes of {own} at the characteristics of {other}"
    if is_number(settings.reference):
        return f"coefficients weighted {settings.reference:g} on those of {groups.labels[A]}"
    dummy = "with" if settings.reference == "pooled" else "without"
    return f"pooled coefficients, {dummy} a group dummy"


def _rifs(models: Models) -> str:
    settings = models.settings
    if settings.rif == "none":
        return "none; each distribution's own quantiles and measures"
    scope = "of each group" if settings.rif == "group" else "of the two groups together"
    if settings.rif == "group" and settings.estimator == "reweighted":
        scope += ", and of the reweighted one"
    widths = sorted(each.bandwidth for own in models.measures.smoothers for each in own.values())
    if not widths:
        return scope
    span = " to ".join(dict.fromkeys(_width(width) for width in (widths[0], widths[-1])))
    local = ", local to each quantile" * (settings.bandwidth is None)
    return f"{scope}; {settings.kernel} kernel, bandwidth {span}{local}"


def _width(width: float) -> str:
    return f"{width:,.0f}" if 1e3 <= width < 1e9 else f"{width:.3g}"
