"""The manual's examples run, its links lead somewhere, and it names all that is public."""

import re
import shlex

import pytest
from helpers import ROOT, men

import causaldecomp as cd
from causaldecomp._cli import main

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("[vd]*/**/README.md")])


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    men().to_csv("men.csv", index=False)
    exec("\n".join(blocks(page, "python")), {})
    if page == ROOT / "README.md":
        assert capsys.readouterr().out == blocks(page, "text")[0]
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("causaldecomp "):
            assert main(shlex.split(line)[1:]) == 0
    for target in re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_api_page_names_everything_public():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    names = {name for name in dir(cd) if not name.startswith("_")}
    assert names == set(cd.__all__)
    for scenario in ("decompose", "kob", "equalize", "heterogeneity", "slopes"):
        names |= {name for name in dir(cd.simulate(scenario).fit()) if not name.startswith("_")}
    assert not [name for name in names if not re.search(rf"`{name}\b", page)]


@pytest.mark.parametrize("name", cd.datasets.names())
def test_each_codebook_has_every_column_and_a_credit(name):
    codebook, data = cd.datasets.codebook(name), cd.datasets.load(name)
    assert all(f"`{column}`" in codebook for column in data)
    assert f"{len(data):,}" in codebook
    assert "Credit" in codebook
