"""Chooses how the outcome model is averaged over the intermediate confounders."""

from ..._engine.models import NuisanceModels
from ..._formula.grammar import Term, Terms
from .confounders import Confounder, confounder_models, find_confounders
from .heaps import ready_for_curves
from .integral import Integral
from .plug_in import PlugIn
from .thresholds import with_sides_apart


def imputer(nuisance: NuisanceModels, default: Terms, *, stand_in: bool) -> PlugIn | Integral:
    sample = nuisance.sample
    outcome = nuisance.declare("outcome", default, sample.outcome, stand_in=stand_in)
    terms = outcome.features.terms
    confounders = with_sides_apart(sample.variables, find_confounders(sample, terms), terms)
    columns = sample.variables.columns_of
    cuts = {cut for confounder in confounders for cut in confounder.cuts}

    def only_adds(confounder: Confounder) -> bool:
        if confounder.cuts:
            return all(len(t.factors) == 1 for t in terms if t.members & set(confounder.cuts))
        own = columns([confounder.factor]) or {confounder.factor.label}
        term = Term.of(confounder.factor)
        with_it = [t for t in terms if columns(t.members - cuts) & own]
        return with_it == [term] and not term.is_offset

    linear = outcome.is_least_squares and all(map(only_adds, confounders))
    if not linear:
        confounders = ready_for_curves(nuisance, confounders, outcome)
    models = confounder_models(nuisance, confounders, chained=not linear, stand_in=stand_in)
    return (PlugIn if linear else Integral)(sample, outcome, confounders, models)
