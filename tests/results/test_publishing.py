"""Tables that do not mislead, their layouts, and the files that they are saved in."""

import html
import re
import shutil
import subprocess
import sys
from pathlib import Path

import docx
import numpy as np
import pytest
from helpers import WAGE_GAP, men, refused

import causaldecomp as cd
from causaldecomp._cli import main

ODD = "--><b>R&D_5%</b> $x^{ α"


@pytest.fixture(scope="module")
def fit():
    return cd.decompose(WAGE_GAP, men(), groups=("white", "black"))


@pytest.fixture(scope="module")
def classical():
    return cd.kob("log(wage) ~ education + age | race", men(), estimator="regression")


@pytest.fixture(scope="module")
def odd_tables():
    data = men().assign(race=lambda d: d.race.astype(str).replace("black", ODD))
    data = data.assign(kind=np.where(data.age > 28, ODD, "young"))
    own = cd.decompose("log(wage) ~ college | race | knowledge + kind", data, trim=0.02)
    frames = own.describe(), own.models(), own.by_group(), own.diagnostics().overlap
    spread = cd.table({ODD: own, "b": own}, columns="comparison", stars=True, shares=True)
    return [own.summary(), spread, *(cd.table(frame, caption=ODD) for frame in frames)]


def words(table):
    return " ".join(str(table).split())


def test_the_header_says_what_trimming_did(fit):
    trimmed = fit.update(trim=0.05)
    text = words(trimmed)
    for group, rows in fit.sample.race.value_counts().items():
        left = (trimmed.sample.race == group).sum()
        assert f"{group} keeps {left:,} of {rows:,} ({rows - left} lost" in text
    assert f"{fit.params['total']:.3f} untrimmed, {trimmed.params['total']:.3f} trimmed" in text


def test_the_terms_apart_from_the_sum_are_explained(fit, classical):
    assert "if black were treated at random at the rate of white" in words(fit)
    assert 'intervene("equalize")' in words(fit)
    assert "Counterfactual is a level" in words(cd.table(classical))


def test_exports_have_every_quantile(classical):
    grid = classical.update(quantiles=np.arange(1, 10) / 10)
    assert "5 of 9 quantiles" in words(grid)
    for text in (grid.to_latex(), grid.to_markdown(), grid.to_html(), str(grid.summary())):
        assert all(f"Quantile 0.{tenth}" in text for tenth in range(1, 10))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e15])
def test_only_what_is_zero_by_construction_is_zero(unit):
    data = men().assign(wage=lambda d: d.wage * unit)
    randomized = cd.decompose("wage ~ college | race", data)
    assert randomized.params["selection"] == randomized.bse["selection"] == 0
    assert float(randomized.summary().to_frame().loc["Selection", "Estimate"]) == 0
    assert randomized.by_group().query("term == 'treated'").p_value.notna().all()
    arms = cd.heterogeneity("wage ~ college | race | age", data, arms=([1], [0])).by_arm()
    assert (arms.query("term == 'individual_targeting'").std_error == 0).all()
    spread = cd.kob("wage ~ age | race", data, measures=["variance", "gini"])
    assert spread.pvalues.notna().all()


def test_a_contrast_that_is_zero_by_construction_is_zero(fit):
    rest = fit.contrast("total - baseline - prevalence - effect - selection").iloc[0]
    assert (rest.estimate, rest.std_error, np.isnan(rest.p_value)) == (0, 0, True)


def test_ratios_are_tested_against_one(fit, classical):
    logs, ratios = fit.tidy(0.1), fit.tidy(0.1, exponentiate=True)
    ends = ["estimate", "conf_low", "conf_high"]
    np.testing.assert_allclose(ratios[ends], np.exp(logs[ends]))
    np.testing.assert_array_equal(ratios.p_value, logs.p_value)
    assert ratios.std_error[0] == pytest.approx(fit.contrast("exp(total)").std_error.item())
    shown = fit.summary(exponentiate=True).to_frame()
    assert shown.loc["Total", "Ratio"] == f"{ratios.estimate[0]:.3f}"
    assert shown["Share"].equals(fit.summary().to_frame()["Share"])
    for change in (
        {"scale": "rank"},
        {"measures": "gini"},
        {"formula": "log(wage, 10) ~ age | race"},
        {"formula": "log(pmax(wage, 1), base = 2) ~ age | race"},
        {"formula": "np.log10(wage) ~ age | race"},
        {"formula": "I(wage > 5) ~ age | race"},
        {"formula": "wage ~ age | race", "learner": "poisson"},
    ):
        with refused("natural logs"):
            classical.update(**change).tidy(exponentiate=True)
    floored = classical.update(formula="log(pmax(wage, 1)) ~ age | race")
    assert floored.tidy(exponentiate=True).estimate[0] == np.exp(floored.params["total"])


@pytest.mark.parametrize("outcome", ["log(`pay, hourly`)", "`log(pay, in dollars)`", "`ln (1976`"])
def test_a_comma_in_a_columns_name_is_no_base_of_a_log(outcome):
    data = men()
    logs = np.log(data.wage)
    data = data.assign(**{"pay, hourly": data.wage, "log(pay, in dollars)": logs, "ln (1976": logs})
    named, plain = (cd.kob(f"{y} ~ age | race", data) for y in (outcome, "log(wage)"))
    assert named.tidy(exponentiate=True).estimate[0] == pytest.approx(np.exp(plain.params["total"]))


def test_a_wald_test_prints_as_a_sentence(fit):
    test = fit.wald_test(["effect", "selection"])
    statistic, *_, p_value = test
    assert p_value < 0.001
    assert str(test).endswith(f"gives chi-square(2) = {statistic:.2f}, p < 0.001.")
    assert str(fit.wald_test("selection")).endswith(f"p = {fit.pvalues['selection']:.3f}.")
    assert "F(1, 8)" in repr(fit.update(cluster="region").wald_test("total"))


def test_detail_has_the_parts_side_by_side(classical):
    detail = classical.detail()
    frame = cd.table(detail, digits=3).to_frame()
    assert list(frame) == ["Explained", "Unexplained"]
    assert list(frame.index[::2]) == ["education", "age", "(intercept)", "Total"]
    assert frame.iloc[-1, 0] == f"({classical.bse['explained']:.3f})"
    share = detail.estimate[0] / classical.params["total"]
    assert cd.table(detail, shares=True).to_frame().iloc[2, 0] == f"{share:.1%}"
    assert "Total" not in cd.table(detail.query("variable != 'age'")).to_frame().index


def test_fits_side_by_side_say_how_they_differ(fit):
    fits = {"A": fit, "B": fit.update(learner="probit", trim=0.02, weights="age")}
    table = cd.table(fits, stars=True, shares=True)
    frame = table.to_frame()
    assert frame.loc["Propensity model"].tolist() == ["logit", "probit"]
    assert frame.loc["Trimming"].tolist() == ["none", "0.02"]
    assert frame.loc["Weights"].tolist() == ["none", "age"]
    assert "Folds" not in frame.index
    assert f"{fit.shares().estimate[0]:.1%}" in frame["A"].tolist()
    body = str(table).split("\n--")[1].splitlines()[1:]
    assert len({line.index(".") for line in body}) == 1
    assert body[2].startswith("  Baseline")


def test_comparisons_as_columns():
    several = cd.kob("log(wage) ~ age | schooling", men())
    frame = cd.table(several, columns="comparison", digits=3).to_frame()
    totals = several.tidy().query("term == 'total'")
    assert list(frame) == list(totals.comparison)
    assert frame.loc["Total"].tolist() == [f"{value:.3f}" for value in totals.estimate]
    pair = men().schooling.isin(frame.columns[0].split(" - "))
    assert frame.loc["Rows"].iloc[0] == f"{pair.sum():,}"
    spread = cd.table(several.update(measures="gini"), columns="term").to_frame()
    assert list(spread.index).count("Gini") == len(totals)
    with refused("`columns`"):
        cd.table(several, columns="by")


def test_every_table_that_a_result_returns(fit, classical):
    sensitivity, quantiles = fit.sensitivity("age"), classical.update(quantiles=[0.25, 0.5])
    frames = [
        fit.tidy(),
        fit.by_group(),
        fit.shares(),
        fit.contrast("effect / total"),
        fit.intervene("equalize"),
        sensitivity.tipping_points(),
        sensitivity.bounds(0.02, 0.02),
        classical.threefold(),
        classical.net_contributions(),
        quantiles.bands(),
        quantiles.detail(),
    ]
    for frame in frames:
        text = str(cd.table(frame, digits=4))
        assert all(f"{value:z.4f}" in text for value in frame.estimate)
    checks = fit.diagnostics()
    assert all(name in str(cd.table(checks)) for name in checks.balance.variable)
    assert "Benchmarks" in str(cd.table(sensitivity))
    both = cd.table({"A": fit.by_group(), "B": fit.by_group()}).to_frame()
    assert list(both) == ["A: white", "A: black", "B: white", "B: black"]
    with refused("Pass this one alone"):
        cd.table([fit.describe(), checks.balance])


def test_an_export_keeps_advice_in_comments():
    fit = cd.simulate("slopes", design="rare").fit()
    assert fit.notes
    latex = fit.to_latex()
    page = re.sub(r"(?m)^%.*", "", latex)
    assert all(f": {note}\n" in latex for note in fit.notes)
    assert "vcov=" in latex and "vcov=" not in page
    assert "Intervals may be too narrow." in page
    for text in (fit.to_html(), fit.to_markdown()):
        assert "Warning" in text
        assert "Warning" not in re.sub("<!--.*?-->", "", text)
    assert "Warning" in re.sub("<!--.*?-->", "", fit._repr_html_())


def test_labels_stay_text_in_every_file(odd_tables, tmp_path):
    for table in odd_tables:
        for suffix in (".html", ".md", ".docx"):
            table.save(tmp_path / f"t{suffix}")
        page, text = ((tmp_path / name).read_text("utf-8") for name in ("t.html", "t.md"))
        assert "<b>R&" not in page + text
        assert ODD in html.unescape(re.sub("<.*?>", "", page))
        document = docx.Document(tmp_path / "t.docx")
        cells = [cell.text for row in document.tables[0].rows for cell in row.cells]
        assert ODD in " ".join([*cells, *(each.text for each in document.paragraphs)])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_needs_only_booktabs_and_fits_the_page(odd_tables, classical, tmp_path):
    grid = classical.update(quantiles=np.arange(1, 10) / 10)
    long = cd.table(grid, caption="Long")
    wide = cd.table(grid, columns="quantile", stars=True, labels={"total": "A long label " * 9})
    tables = [*odd_tables, long, wide, grid.summary()]
    body = "\n".join(table.to_latex() for table in tables)
    body = r"\parindent0pt " + body.replace(r"\makebox[\linewidth]", r"\mbox")
    source = rf"\documentclass[12pt]{{article}}\usepackage{{booktabs}}\begin{{document}}{body}"
    (tmp_path / "t.tex").write_text(source + r"\end{document}", "utf-8")
    command = ["pdflatex", "-draftmode", "-halt-on-error", "t.tex"]
    run = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert b"Float too large" not in run.stdout
    assert b"Overfull" not in run.stdout


def test_a_divided_table_keeps_every_cell_and_its_headings(classical, tmp_path):
    grid = classical.update(quantiles=np.arange(1, 14) / 14)
    wide = cd.table(grid, columns="quantile", digits=5)
    wide.save(tmp_path / "t.docx")
    parts = docx.Document(tmp_path / "t.docx").tables
    totals = [cell.text for part in parts for cell in part.rows[1].cells[1:]]
    assert len(parts) > 1
    assert totals == list(wide.to_frame().loc["Total"])
    assert all(total in wide.to_latex() for total in totals)
    long = cd.kob("wage ~ factor(education) | race", men(), quantiles=0.5).models()
    pages = cd.table(long).to_latex().split(r"\bottomrule")[:-1]
    assert len(pages) > 2
    assert all(r"\textit" in page.split("\\midrule\n")[1].splitlines()[0] for page in pages)


def test_a_table_in_smaller_type_is_still_a_tabular(fit):
    assert r"\small" in fit.to_latex()
    assert fit.to_latex().startswith(r"\begin{tabular}")


def test_a_long_name_wraps_in_text(classical):
    name = "Least squares with every covariate that we could think of"
    lines = str(cd.table({name: classical})).splitlines()
    assert len(lines[0]) < 45
    assert " ".join(" ".join(lines[1:4]).split()) == name


def test_the_word_file_has_the_cells(fit, tmp_path):
    table = cd.table([fit, fit], stars=True)
    table.save(str(tmp_path / "t.DOCX"))
    rows = docx.Document(tmp_path / "t.DOCX").tables[0].rows[1:]
    cells = [[cell.text.strip().replace("−", "-") for cell in row.cells] for row in rows]
    assert cells == table.to_frame().reset_index().to_numpy().tolist()
    assert main(["demo", "--output", str(tmp_path / "demo.docx")]) == 0
    assert docx.Document(tmp_path / "demo.docx").tables[0].cell(1, 0).text == "Total"


def test_a_failed_save_leaves_the_file_whole(fit, tmp_path, monkeypatch):
    def half_written(path, content):
        path.write_text("half")
        raise OSError("disk full")

    table, files = fit.summary(), [tmp_path / "t.docx", tmp_path / "t.tex"]
    for file in files:
        file.write_text("before")
    monkeypatch.setitem(sys.modules, "docx", None)
    with refused(r"causaldecomp\[word\]"):
        table.save(files[0])
    monkeypatch.setattr(Path, "write_bytes", half_written)
    with pytest.raises(OSError, match="disk full"):
        table.save(files[1])
    assert [file.read_text() for file in tmp_path.iterdir()] == ["before"] * 2
    with refused("ends in"):
        table.save(tmp_path / "t.pdf")
    with refused("folder that exists"):
        table.save(tmp_path / "none" / "t.tex")


def test_each_versions_share_and_effect():
    arms = ["bachelor", "graduate"], ["dropout", "high school"]
    data = men().query("schooling != 'some college'")
    fit = cd.heterogeneity("wage ~ schooling | race", data, arms=arms, groups=("white", "black"))
    table = (
        fit.by_version().query("arm == 'treated'").set_index(["term", "group", "level"]).estimate
    )
    treated = data[data.schooling.isin(arms[0])]
    assert table["share", "black", "graduate"] == pytest.approx(
        (treated.query("race == 'black'").schooling == "graduate").mean()
    )
    means = data.query("race == 'black'").groupby("schooling", observed=True).wage.mean()
    assert table["mean", "black", "graduate"] == pytest.approx(means["graduate"])
    gaps = {v: table["effect", "white", v] - table["effect", "black", v] for v in arms[0]}
    mixed = sum((treated.schooling == version).mean() * gap for version, gap in gaps.items())
    assert mixed == pytest.approx(fit.params["effect_heterogeneity"])
    assert list(cd.table(fit.by_version()).to_frame()) == ["white", "black"]


def test_without_arms_the_raw_gap_is_no_effect():
    fit = cd.heterogeneity("wage ~ schooling | race", men())
    assert "effect_heterogeneity" in fit.params
    for table in (
        fit,
        *map(cd.table, (fit, fit.tidy(), fit.by_group(), fit.by_arm(), fit.tests())),
    ):
        assert not re.search("effect.heterogeneity", str(table), re.IGNORECASE)


def test_a_contrast_between_quantiles_is_not_labelled_the_mean():
    fit = cd.kob("log(wage) ~ education | race", men(), quantiles=[0.5, 0.9])
    between = "unexplained[0.5] - unexplained[0.9]"
    assert "Mean" not in str(cd.table(fit.contrast(between)))
    lines = str(cd.table(fit.contrast([between, "explained / total"]))).splitlines()
    assert [line.split()[0] for line in lines if between in line] == ["Several"]
    ticks = cd.plot(fit.contrast(between)).get_yticklabels()
    assert ticks
    assert not any("Mean" in tick.get_text() for tick in ticks)


def test_every_table_of_a_fit_prints_its_terms_alike():
    fit = cd.simulate("slopes", 500).fit()
    bounds = fit.sensitivity().bounds(0.02, 0.02)
    assert "Selection-free test" in str(fit)
    for table in (bounds, fit.sensitivity().robustness()):
        assert "Selection-free test" in str(cd.table(table))
