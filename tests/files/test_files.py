import bz2
import gzip
import lzma
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
from helpers import reference_file, refused, warned
from pandas.io.stata import StataWriter

import causaldecomp as cd

CLEAN = "name,pay,age\nZoë,1234.5,30\nNone,20.25,\nJosé,-3,41\n"
EXPECTED = pd.DataFrame(
    {"name": ["Zoë", "None", "José"], "pay": [1234.5, 20.25, -3], "age": [30, np.nan, 41]}
)


def read(tmp_path, content, name="data.csv", **options):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return cd.read(tmp_path / name, **options)


def assert_expected(frame):
    pd.testing.assert_frame_equal(frame, EXPECTED, check_dtype=False)


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        gzip.compress(CLEAN.encode(), mtime=0),  # the bytes name the test, so they must not vary
        *(module.compress(CLEAN.encode()) for module in (bz2, lzma)),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", "\n,,\n", ",\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in ("\t", ";", "|", " , ")),
        *(CLEAN.replace(",\n", f",{missing}\n") for missing in (".", "NA", "N/A", ".a", " ")),
        *(
            CLEAN.replace("1234.5", number)
            for number in ('"1,234.5"', "1 234.5", "1'234.50", "1.2345E3")
        ),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        CLEAN.replace(",\n", ",.\n").replace(",", "  "),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Wages in 1976\n\n" + CLEAN,
        "Wages in 1976,,\n,,\n" + CLEAN + ",,\nSource: a survey,,\n",
        CLEAN + "Source: a survey",
        "# Variables: name, pay, age\n" * 60 + CLEAN,
        CLEAN.replace("None", "# checked, once\nNone"),
        ",name,pay,age\n0,Zoë,1234.5,30\n1,None,20.25,\n2,José,-3,41\n",
        '"name" "pay" "age"\n"1" "Zoë" 1234.5 30\n"2" "None" 20.25 NA\n"3" "José" -3 41\n',
        CLEAN.replace("é", "e\u0301\u00a0"),
    ],
    ids=lambda content: repr(content)[:60],
)
def test_text_as_people_save_it(tmp_path, content):
    assert_expected(read(tmp_path, content))


def test_a_zip_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("data.csv", CLEAN)
    assert_expected(cd.read(tmp_path / "data.zip"))


def test_what_is_guessed_or_skipped_is_said(tmp_path):
    with warned("cp1252.*Zoë"):
        read(tmp_path, CLEAN.encode("cp1252"))
    with warned("having a decimal comma"):
        read(tmp_path, 'a,b\n1.5,"1,2"\n')
    with warned("Skipped 1 line.*Wages"):
        read(tmp_path, "Wages\n" + CLEAN)


def test_codes_sparse_rows_and_truth_values_survive(tmp_path):
    frame = read(tmp_path, "zip,ok,x\n01234,TRUE,1\n10001,FALSE,2\n20002,,\n")
    assert frame.zip.tolist() == ["01234", "10001", "20002"]
    assert frame.ok.tolist() == [True, False, pd.NA]


@pytest.mark.parametrize(
    ("content", "message", "cure", "value"),
    [
        ("a;b\n1.234;2\n", "thousands separator", {"decimal": ","}, 1234),
        ('a,b\n"1,234",2\n', "thousands separator", {"decimal": "."}, 1234),
        ("a,b\nЮля,2\n".encode("cp1251"), "Line 2.*encoding", {"encoding": "cp1251"}, "Юля"),
        ('a,b\n23.456,"1,3"\n', "thousands separator", {"decimal": "."}, 23.456),
        ("a,1990,2000\nx,1,2\n", "column names", {"header": 1}, "x"),
    ],
)
def test_ambiguity_is_named_and_has_a_cure(tmp_path, content, message, cure, value):
    with refused(message):
        read(tmp_path, content)
    assert read(tmp_path, content, **cure).a[0] == value


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("", "a.csv", "no rows"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "a.csv", "Line 3 has 3 fields"),
        ("a,b,c\n1,2,3\n1,2,3\n4,5", "a.csv", "Line 4 has 2 fields"),
        ('a,b\n1,"2\n3,4\n5,6\n', "a.csv", "quotation mark"),
        ("a,a\n1,2\n", "a.csv", "Two columns"),
        ("x", "a.doc", "Cannot tell the format"),
        *(
            ("not this format", f"a.{suffix}", "Cannot read")
            for suffix in ("dta", "sav", "xlsx", "rds", "xpt", "parquet")
        ),
    ],
)
def test_bad_files(tmp_path, content, name, message):
    with refused(message):
        read(tmp_path, content, name)


def test_a_header_may_begin_like_a_comment(tmp_path):
    assert read(tmp_path, "# note\n#id,pay\n1,2\n").columns.tolist() == ["#id", "pay"]
    assert read(tmp_path, "#,pay\n#1,2\n#2,3\n").pay.tolist() == [2, 3]


def test_row_names_become_the_index(tmp_path):
    content = '"pay" "town"\n"Ann" 1 "Washington, DC"\n"Bo" 2 "a \\"b\\", c"\n'
    with warned("one name short"):
        frame = read(tmp_path, content)
    assert frame.town.to_dict() == {"Ann": "Washington, DC", "Bo": 'a "b", c'}
    assert read(tmp_path, ",a,b\nx,1,2\nx,3,4\n").column_1.tolist() == ["x", "x"]
    with refused("Line 2 has 3 fields"):
        read(tmp_path, "a,b\nx,1,2\nx,3,4\n")


def test_long_ids_and_padded_numbers(tmp_path):
    with warned("leading zeros.*'06'.*age"):
        frame = read(tmp_path, "id,age\n20200000000000001,06\n,12\n")
    assert frame.id.tolist() == [20200000000000001, pd.NA]


def test_stray_quotes_swallow_no_rows_but_fields_may_span_lines(tmp_path):
    notes = ['"self', *["x" * 70] * 2000, 'tall 70"', "last"]
    with warned("Line 2 opens a quotation mark"):
        frame = read(tmp_path, "n\tnote\n" + "".join(f"{n}\t{t}\n" for n, t in enumerate(notes)))
    assert frame.note.tolist() == notes
    assert read(tmp_path, 'n,note\n1,"a\nb, c"\n2,d\n').note.tolist() == ["a\nb, c", "d"]


PAY = pd.DataFrame({"race": list("aabbab"), "pay": np.arange(6) + 0.5, "age": np.arange(6) + 20})


@pytest.mark.parametrize("copies", [1, 100])
@pytest.mark.parametrize(
    ("above", "below"),
    [
        (",USD,years\n", ""),
        (",USD,\n", ""),
        ("-,---,---\n", ""),
        ('Your race?,Your pay?,Your age?\n{"Id":1},{"Id":2},{"Id":3}\n', ""),
        ("", "Total,18,135\n"),
        (",USD,years\n", "\nGrand total:,18,135\n"),
    ],
)
def test_units_and_totals_are_no_rows(tmp_path, above, below, copies):
    content = "race,pay,age\n" + above + PAY.to_csv(index=False, header=False) * copies + below
    with warned("Skipped"):
        frame = read(tmp_path, content)
    pd.testing.assert_frame_equal(frame, pd.concat([PAY] * copies, ignore_index=True))


@pytest.mark.parametrize(
    ("first", "last"),
    [("a,refused,", "b,1,2"), ("a,NA,.a", "b,1,2"), ("Total,1,2", "Total,1,2"), ("a,-,7", "b,,")],
)
def test_rows_that_resemble_units_or_totals_stay(tmp_path, first, last):
    content = f"race,pay,age\n{first}\n{PAY.to_csv(index=False, header=False)}{last}\n"
    assert len(read(tmp_path, content)) == 8


def test_excel(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Wages"],
        [],
        [" name", "pay ", "age"],
        ["Zoë ", "1,234.5", 30],
        [],
        ["None", 20.25, "N/A"],
        ["José", -3, 41],
    ):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert_expected(cd.read(tmp_path / "a.xlsx"))
    book.create_sheet("Notes").append(["text"])
    book.save(tmp_path / "a.xlsx")
    with refused("'Sheet' and 'Notes'"):
        cd.read(tmp_path / "a.xlsx")
    assert_expected(cd.read(tmp_path / "a.xlsx", table="Sheet"))


def test_stata_labels_and_special_missing_codes(tmp_path):
    frame = pd.DataFrame({"race": [2, 1, 3], "age": [20, 99, 77]}, dtype="int8")
    labels = {"race": {1: "white", 2: "other", 3: "other"}, "age": {99: "refused"}}
    StataWriter(tmp_path / "a.dta", frame, write_index=False, value_labels=labels).write_file()
    content = (
        (tmp_path / "a.dta").read_bytes().replace(bytes([3, 77]), bytes([3, 102]))
    )  # 102 is .a
    with warned("99 = refused"):
        found = read(tmp_path, content, "a.dta")
    assert found.race.tolist() == ["other (2)", "white", "other (3)"]
    np.testing.assert_array_equal(found.age**2, [400, 9801, np.nan])
    assert read(tmp_path, content, "a.dta", labels=False).race.tolist() == [2, 1, 3]


def test_spss_labels_and_user_missing_codes(tmp_path):
    labels = {"race": {1: "white", 2: "black", 9: "refused"}}
    pyreadstat.write_sav(
        pd.DataFrame({"race": [2.0, 1, 9]}),
        str(tmp_path / "a.sav"),
        variable_value_labels=labels,
        missing_ranges={"race": [9]},
    )
    race = cd.read(tmp_path / "a.sav").race
    assert (race.cat.categories.tolist(), race.cat.codes.tolist()) == (
        ["white", "black"],
        [1, 0, -1],
    )


def test_sas_r_and_parquet(tmp_path):
    pyreadstat.write_xport(
        EXPECTED.assign(zero=0.0, text="x" * 80), str(tmp_path / "a.xpt"), file_format_version=5
    )
    transport = cd.read(tmp_path / "a.xpt")
    assert_expected(transport.iloc[:, :3])
    assert (transport.zero == 0).all()
    rdata.write_rds(tmp_path / "a.rds", EXPECTED.astype({"name": object}))
    rdata.write_rda(tmp_path / "a.rda", {"one": EXPECTED.astype({"name": object}), "other": 1})
    EXPECTED.to_parquet(tmp_path / "a.parquet")
    for name in ("a.rds", "a.rda", "a.parquet"):
        assert_expected(cd.read(tmp_path / name))


def test_a_missing_reader_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with refused("python -m pip install pyreadstat"):
        read(tmp_path, "x", "a.sav")


@pytest.mark.parametrize(
    ("original", "copy"),
    [
        ("JC.RData", "job_corps.csv"),
        ("exp_data.rda", "cdgd_example.csv"),
        ("nlys00.rda", "nlsy79_wages_2000.csv"),
        ("sMIDUS.rda", "midus_synthetic.csv"),
        ("nlsy79BK_ed2.dta", "nlsy79_mobility.csv"),
    ],
)
def test_publishers_files(original, copy):
    ours, theirs = (
        cd.read(reference_file(f"data/original/{original}")),
        pd.read_csv(reference_file(f"data/{copy}")),
    )
    common = [name for name in theirs if name in ours and name != "racesex"]
    assert len(common) >= 5
    pd.testing.assert_frame_equal(ours[common].astype(theirs.dtypes[common]), theirs[common])


def test_the_cps_tenth_is_part_of_the_fifth():
    tenth = cd.read(reference_file("data/original/men8385.rda"))
    fifth = cd.read(reference_file("data/cps_men_1983_85.csv.gz"))
    assert tenth.shape == (26695, 10)
    np.testing.assert_allclose(tenth.wage[:2], fifth.wage[:2])
    assert set(tenth.education) == set(fifth.education)
