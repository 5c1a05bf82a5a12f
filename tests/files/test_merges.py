import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import reference_file, warned

import causaldecomp as cd


def test_merged_cells_and_a_chart_sheet(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Wages"], ["race", "pay", "age"], ["a", 1, 2], [None, 3, 4], ["b", 5, 6]):
        book.active.append(row)
    for cells in ("A1:C1", "A3:A4", "B5:C5"):
        book.active.merge_cells(cells)
    book.create_chartsheet().add_chart(openpyxl.chart.BarChart())
    book.save(tmp_path / "a.xlsx")
    with warned("Row 5 has cells that are merged"):
        assert cd.read(tmp_path / "a.xlsx").race.tolist() == ["a", "a", "b"]


def test_merged_cells_in_an_open_document(tmp_path):
    def row(*cells):
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    def cell(text, more=""):
        kind = 'office:value-type="string"'
        return f"<table:table-cell {kind} {more}><text:p>{text}</text:p></table:table-cell>"

    empty, twice = "<table:table-cell/>", 'table:number-columns-repeated="2"'
    header, ones = row(*map(cell, ("pay", "age", "race"))), cell(1, twice)
    sheets = {
        "Plain": header + row(ones, cell("a")) + row(ones, empty),
        "Merged": f'<table:table-row table:number-rows-repeated="2">{empty}</table:table-row>'
        + header
        + row(ones, cell("a", 'table:number-rows-spanned="2"'))
        + row(ones, "<table:covered-table-cell/>")
        + row(ones, empty),
        "Hidden": header
        + row(ones, cell("a", 'table:number-rows-spanned="2"'))
        + row(ones, cell("b").replace("table:table-cell", "table:covered-table-cell")),
    }
    tables = "".join(f'<table:table table:name="{n}">{s}</table:table>' for n, s in sheets.items())
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", f"<office:body {spaces}>{tables}</office:body>")
    expected = {"Plain": ["a", ""], "Merged": ["a", "a", ""], "Hidden": ["a", "a"]}
    for name, races in expected.items():
        assert cd.read(tmp_path / "a.ods", table=name).race.fillna("").tolist() == races


def test_merged_cells_in_a_binary_workbook(tmp_path):
    end_of_cells = b"\x92\x01\x00"
    a2_to_a3 = b"\xb1\x01\x04\1\0\0\0\xb0\x01\x10" + struct.pack("<4I", 1, 2, 0, 0) + b"\xb2\x01\0"
    with (
        zipfile.ZipFile(reference_file("faults/files/public/any_sheets.xlsb")) as plain,
        zipfile.ZipFile(tmp_path / "a.xlsb", "w") as merged,
    ):
        for name in plain.namelist():
            added = a2_to_a3 if name == "xl/worksheets/sheet1.bin" else b""
            merged.writestr(name, plain.read(name).replace(end_of_cells, end_of_cells + added))
    frame = cd.read(tmp_path / "a.xlsb", table="Visible", header=1)
    assert frame.to_numpy().tolist() == [[3, 4], [3, 6]]


@pytest.mark.parametrize(("name", "engine"), [("a.ods", "odf"), ("a.xlsx", "openpyxl")])
@pytest.mark.parametrize("levels", [2, 3, 4])
@pytest.mark.parametrize("place", [{}, {"startrow": 2, "startcol": 1}])
def test_a_multiindex_that_pandas_wrote_comes_back(tmp_path, name, engine, levels, place):
    generator = np.random.default_rng(levels)
    labels = {"state": ["OH", "TX"], "race": ["black", "white", None], "year": [1990, 2000]}
    frame = pd.DataFrame({key: generator.choice(own, 40) for key, own in labels.items()})
    frame = frame.sort_values(list(labels), ignore_index=True).assign(id=range(40), pay=0.5)
    frame.set_index(list(frame)[:levels]).to_excel(tmp_path / name, engine=engine, **place)
    found = cd.read(tmp_path / name)
    assert found.fillna("").to_dict("list") == frame.fillna("").to_dict("list")
