"""Yu and Zhao, Tables 1, 2, C1 and C2 and Figure 1: the great equalizer and school transitions

This is the same analysis on other data: the same survey and cohort, but another extract, with fewer
covariates and no graduate degrees. Its education levels are unlabelled, so high school and college
graduation are our reading of them. Table C2's selection-free test uses our corrected influence
function. The file is nlsy79BK_ed2.dta, from Wodtke and Zhou's Causal Mediation Analysis files on
GitHub (causalMedAnalysis/repFiles).
"""

from functools import partial

from nlsy79 import COVARIATES, prepare
from report import Report

import causaldecomp as cd

report = Report(__file__, __doc__)
data = prepare(report.data)


def slopes(pair, **options):
    return cd.slopes(f"{pair} | log_parent_income | {COVARIATES} + afqt3", data, **options)


calls = {
    "equalizer": partial(slopes, "log_income ~ college", subset="parinc >= 5000"),
    "high school": partial(slopes, "attended ~ high_school", thesis="transition"),
    "attendance": partial(slopes, "college ~ attended", thesis="transition"),
}
for (name, call), panel in zip(calls.items(), "abc", strict=True):
    fit = call()
    report.add("Table 1", name, fit.tidy()[:2])
    report.add("Table 2", name, fit.tidy()[2:])
    report.note(name, fit)
    report.figure(f"figure_1{panel}", fit.plot())
    if name != "equalizer":
        report.add("Table C1", name, call(scale="linear"))
report.add("Table C2", "attendance", calls["attendance"](previous="high_school"))
report.write()
