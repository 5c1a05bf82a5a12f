"""Gives each part of a formula its role, and compiles the factors that the parts use."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .._messages import CausalDecompError, listing
from .._notes import Note
from .conditions import check_comparisons, check_complete
from .expressions import Expression
from .frames import Frame
from .grammar import Factor, Parsed, Term, Terms, factors_of
from .names import has_own


@dataclass(frozen=True)
class Layout:
    """What a method reads from each part of the formula."""

    name: str
    example: str
    one_treatment: bool = True
    """The first part is one treatment, not a list of terms."""
    within: bool = False
    """Terms may follow the group."""
    adjusting: bool = True
    """There may be a third part; if not, the first part holds the covariates."""
    pairwise: bool = False
    """Each pair of groups is analysed alone."""
    continuous_group: bool = False
    outcome_only_if_treated: bool = False
    extra_columns: tuple[str, ...] = ()
    """Columns that an option of the method names."""


class Roles:
    """The terms of each part, and of the user's own model formulas."""

    outcome: Factor
    explaining: Terms
    group: Term
    within: Terms
    adjusting: Terms

    def __init__(
        self,
        formula: str,
        layout: Layout,
        frame: Frame,
        *,
        formulas: Mapping[str, str],
        reserved: Collection[str],
        scope: Mapping[str, Any],
    ) -> None:
        self.expressions: dict[Factor, Expression] = {}

        def columns_of(terms: Iterable[Term]) -> set[str]:
            for factor in factors_of(terms):
                if factor not in self.expressions:
                    self.expressions[factor] = Expression(factor, frame.names, frame.size, scope)
                    if not factor.is_column:
                        check_complete(self.expressions[factor])
                        check_comparisons(self.expressions[factor], frame.column)
            return self.columns_of(terms)

        own_offset = has_own("offset", scope)
        parsed = Parsed(formula, layout.example, own_offset)
        outcome, second = self._outcome_and_group(parsed, layout)
        self.outcome, self.group = outcome.factors[0], second[0]
        self.within = second[1:]
        self.explaining = parsed.terms(parsed.parts[0]) if layout.adjusting else ()
        self._refuse_offsets(parsed, layout)
        taken = {*reserved, *layout.extra_columns}
        taken |= columns_of([outcome, *second, *self.explaining])
        others = [name for name in frame.names if name not in taken]
        covariates: Terms = ()
        if not layout.adjusting or len(parsed.parts) == 3:
            covariates = parsed.terms(parsed.parts[2 if layout.adjusting else 0], others)
        covariates = tuple(
            term
            for term in covariates
            if term not in self.within and not columns_of([term]) <= self._group_columns(layout)
            if not term.members <= self.group.members
        )
        self.adjusting = covariates if layout.adjusting else ()
        if not layout.adjusting:
            self.explaining = covariates
        self.notes: list[Note] = parsed.notes
        self.overrides: dict[str, Terms] = {}
        for role, text in formulas.items():
            own = Parsed(text, "age + I(age^2) + region", own_offset)
            if own.left is not None or len(own.parts) > 1:
                raise own.malformed(f"formulas[{role!r}] takes a right-hand side only")
            self.overrides[role] = own.terms(own.parts[0], others)
            self.notes += own.notes
            columns_of(self.overrides[role])
        columns_of([*covariates, *(Term.of(Factor.column(c)) for c in layout.extra_columns)])
        self._check_apart(parsed, layout)

    @property
    def treatment(self) -> Factor:
        return self.explaining[0].factors[0]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(c for e in self.expressions.values() for c in e.columns))

    def columns_of(self, terms: Iterable[Term]) -> set[str]:
        return {name for f in factors_of(terms) for name in self.expressions[f].columns}

    def refuse_reuse(self, term: Term, role: str, terms: Iterable[Term], place: str) -> None:
        """Refuse terms that hold every column of `term`, and so give it away."""
        needed = self.columns_of([term])
        if needed <= self.columns_of(terms):
            raise CausalDecompError(
                f"The {role} {term.label} is also used {place}, through "
                f"{listing(sorted(needed))}. Remove it there."
            )

    def _group_columns(self, layout: Layout) -> set[str]:
        """Columns whose every function the groups already capture."""
        if layout.continuous_group:
            return set()
        return {factor.label for factor in self.group.factors if factor.is_column}

    @staticmethod
    def _outcome_and_group(parsed: Parsed, layout: Layout) -> tuple[Term, Terms]:
        if parsed.left is None:
            raise parsed.malformed("it needs an outcome, then `~`")
        if len(parsed.parts) < 2:
            raise parsed.malformed("it needs a `|`, then the group")
        if len(parsed.parts) > 2 + layout.adjusting:
            raise parsed.malformed(f"it has too many `|` for {layout.name}")
        left = parsed.terms(parsed.left)
        if len(left) != 1 or len(left[0].factors) != 1 or not hasattr(parsed.left, "token"):
            raise parsed.malformed("it needs one outcome (arithmetic goes inside I())")
        second = parsed.terms(parsed.parts[1])
        if not second:
            raise parsed.malformed("it needs a group after the first `|`")
        if len(second) > 1 and not layout.within:
            raise parsed.malformed(
                f"{layout.name} takes only the group after the first `|` "
                "(for intersectional groups, write race:sex)"
            )
        if layout.continuous_group and len(second[0].factors) > 1:
            raise parsed.malformed("the background must be one variable")
        return left[0], second

    def _refuse_offsets(self, parsed: Parsed, layout: Layout) -> None:
        roles = {
            "outcome": [Term.of(self.outcome)],
            "group": [self.group],
            "treatment" if layout.one_treatment else "mediator": self.explaining,
        }
        for role, terms in roles.items():
            if any(term.is_offset for term in terms):
                raise parsed.malformed(f"an offset goes among the covariates, and is no {role}")

    def _check_apart(self, parsed: Parsed, layout: Layout) -> None:
        if layout.one_treatment and [len(term.factors) for term in self.explaining] != [1]:
            raise parsed.malformed(
                f"{layout.name} takes one treatment before the first `|` "
                "(cd.equalize takes several mediators)"
            )
        if layout.adjusting and not self.explaining:
            raise parsed.malformed("it needs a mediator before the first `|`")
        given = [self.group, *self.within, *self.adjusting]
        outcome = Term.of(self.outcome)
        # Two steps of schooling may be cut from one column, as only the treated's outcomes count.
        is_a_step = layout.outcome_only_if_treated and not self.treatment.is_column
        others = (
            given if is_a_step and self.treatment != self.outcome else [*given, *self.explaining]
        )
        self.refuse_reuse(outcome, "outcome", others, "to the right of `~`")
        self.refuse_reuse(self.group, "group", self.explaining, "before the first `|`")
        for factor in self.group.factors:
            self.refuse_reuse(
                Term.of(factor), "group", self.within, "after the group (intersect with `:`)"
            )
        for role, terms in self.overrides.items():
            self.refuse_reuse(outcome, "outcome", terms, f"in formulas[{role!r}]")
            if role == "group":
                self.refuse_reuse(self.group, "group", terms, "in formulas['group']")
            if role not in ("outcome", "ratio") and layout.adjusting:  # they may name a mediator
                given += terms
        if layout.adjusting:
            name = "treatment" if layout.one_treatment else "mediator"
            for factor in factors_of(self.explaining):
                self.refuse_reuse(Term.of(factor), name, given, "as a group or a covariate")
