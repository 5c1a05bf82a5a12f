"""Notes on the learners, and on what happened when they were fitted."""

from collections.abc import Set

from ..._messages import counted, listing
from ..._notes import Note, NoteKind
from ..._nuisance.crossfit import Log
from ..._nuisance.learner import Learner
from ..models import NuisanceModels


def learner_caveats(models: NuisanceModels) -> list[Note]:
    fitted = [model.learner for model in models.declared if model.supplied is None]
    flexible = [learner for learner in fitted if isinstance(learner, Learner)]
    notes = [Note(NoteKind.LEARNER_CAVEAT, each.caveat) for each in flexible if each.caveat]
    if flexible and models.options.folds is None:
        text = (
            "The learners predict the very rows that they were fitted to. Without cross-fitting, "
            "overfitting can bias the estimates, and the intervals have no guarantee. Use folds=5."
        )
        notes.append(Note(NoteKind.NOT_CROSS_FITTED, text))
    if models.options.vcov == "robust" and not (models.any_parametric or models.options.trim):
        text = (
            'vcov="robust" adds what parametric models contribute, and this fit has none, so its '
            "standard errors are the default's. You can leave the option out."
        )
        notes.append(Note(NoteKind.ROBUST_ADDS_NOTHING, text, serious=False))
    return notes


def _undetermined_terms(log: Log, lacking: Set[str]) -> list[Note]:
    """For each term, unless it has one of the factors known to be `lacking` a level."""
    models: dict[str, list[str]] = {}
    for name, term in log.undetermined:
        if lacking.isdisjoint(factor.label for factor in term.factors):
            models.setdefault(term.label, []).append(name)
    notes = []
    for label, names in sorted(models.items()):
        text = (
            f"The rows that fit the {listing(sorted(names), quote=False, most=3)} model cannot "
            f"show the effect of {label}: there it is constant, lacks a level, or follows from "
            "earlier terms. Predictions for other rows then rest on a guess: no effect for a "
            "number, and the other levels' mean for a level. Merge levels, or leave the term out."
        )
        notes.append(Note(NoteKind.UNDETERMINED, text, subject=label))
    return notes


def fitting_troubles(log: Log, models: NuisanceModels, lacking: Set[str]) -> list[Note]:
    notes = []
    for name, count in log.clipped.items():
        if count:
            bound = float(f"{log.bounds[name]:.2g}")
            text = (
                f"The {name} model's probabilities were clipped to [{bound:g}, {1 - bound:.15g}] "
                f"in {counted(count)}. That keeps their weights from exploding, but can bias the "
                "estimates."
            )
            if models.options.clip is None:
                text += " Compare with another clip=, or restrict the rows with subset=."
            serious = models.options.clip is None and count > models.sample.size / 4
            notes.append(Note(NoteKind.CLIPPED, text, serious, name))
    notes += _undetermined_terms(log, lacking | models.partly_fitted)
    if log.without_link:
        text = (
            f"The {listing(sorted(log.without_link), quote=False)} has no solution with a logit "
            "link, because a few rows have extreme weights. It was fitted by least squares, which "
            'can bias the slope. Compare with trim=, or with scale="linear".'
        )
        notes.append(Note(NoteKind.WITHOUT_LINK, text))
    if log.unconverged:
        names = tuple(sorted(log.unconverged))
        text = (
            f"The {listing(names, quote=False, most=3)} model did not converge, so its "
            "predictions, and the estimates, may be off. Look for a term or a rare level that "
            "predicts it perfectly, and merge it or leave it out."
        )
        notes.append(Note(NoteKind.UNCONVERGED, text, subject=names))
    return notes
