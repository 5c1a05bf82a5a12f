"""Yu and Elwert, Tables A2 to A5 and their figures: college and income persistence

This is the same analysis on other data: the same survey and cohort, but another extract, with fewer
covariates and income at ages 35 to 39. Its education levels are unlabelled, so high school and
college graduation are our reading of them. The file is nlsy79BK_ed2.dta, from Wodtke and Zhou's
Causal Mediation Analysis files on GitHub (causalMedAnalysis/repFiles).
"""

from functools import partial

from nlsy79 import COVARIATES, prepare
from report import Report

import causaldecomp as cd

report = Report(__file__, __doc__)
covariates = COVARIATES.replace("educexp", "expects_degree") + " + afqt3 + parinc_prank"
decompose = partial(
    cd.decompose, data=prepare(report.data), groups=("top", "bottom"), subset="high_school"
)

for table, second in {"Table A3": "origin", "Table A4": "origin + afqt3"}.items():
    formula = f"income_rank ~ college | {second} | {covariates}"
    fits = {name: decompose(formula, learner=name) for name in ("nnet", "gbm", "rf", "glm")}
    for name, fit in fits.items():
        report.add(table, name, fit)
    first = table == "Table A3"
    report.figure("figure_1a" if first else "figure_1b", cd.plot(fits))
    report.figure(
        "figure_A5" if first else "figure_A6", fits["glm"].sensitivity("expects_degree").plot()
    )
    if first:
        for group, rows in fits["glm"].by_group().groupby("group", sort=False):
            report.add("Table A2", group, rows)
        report.figure("figure_A2", fits["glm"].plot("geometry"))
        checks = fits["glm"].diagnostics()
        report.figure("figure_A3", checks.plot("overlap"))
        report.figure("figure_A4", checks.plot("balance"))

marginal = dict.fromkeys(("marginal_outcome", "marginal_propensity"), "origin * poly(afqt3, 2)")
for name in ("nnet", "gbm", "rf"):
    mixed = dict.fromkeys(("outcome", "propensity", "group"), name)
    report.add("Table A5", name, decompose(formula, learner=mixed, formulas=marginal))
report.write()
