"""Workbooks. The rules for headings and times are those of text, and are tested there."""

import datetime as dt
import gc
import io
import random
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest

import ecgcodecs
from ecgcodecs import EcgError, FormatError, MissingFactsError
from ecgcodecs.hosting import sort_files, why_not_a_recording
from ecgcodecs.parsing import limits
from tests.library.formats.binary_support import ROUNDS, overwritten
from tests.library.formats.support import put
from tests.library.formats.test_array_headers import MV, described
from tests.library.formats.test_arrays import physical

START = dt.datetime(2024, 3, 5, 10, 15)


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def changed(data, change, part="xl/worksheets/sheet1.xml"):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == part else old.read(name))
    return out.getvalue()


def table(count=300, time=lambda n: n * 0.004, heading="time (s)"):
    rows = [[time(n), *MV[:, n].tolist()] for n in range(count)]
    return [[heading, "II (mV)", "Resp (Ohm)"], *rows]


def test_the_fullest_sheet_is_read_as_a_table_and_the_file_comes_back(tmp_path):
    rows = table(time=lambda n: START + dt.timedelta(milliseconds=4 * n), heading="Time")
    rows[9][1] = None
    data = workbook(Notes=[["Age", 61]], Data=[["A title"], [], *rows], Empty=[])
    record = ecgcodecs.read(*put(tmp_path, {"r": data}))
    gc.collect()
    assert described(record) == [("II", 250, "mV", True), ("Resp", 250, "Ohm", False)]
    assert (record.start, record.warnings) == (
        START,
        ("Only the sheet 'Data' is read, and not Notes.",),
    )
    expected = MV[:, :300].copy()
    expected[0, 8] = np.nan
    blob = ecgcodecs.encode(record)
    np.testing.assert_allclose(physical(ecgcodecs.decode(blob)), expected)
    ecgcodecs.decode_file(blob, tmp_path / "back")
    assert (tmp_path / "back/r").read_bytes() == data


def test_a_formula_gives_its_saved_value_and_facts_are_asked_for(tmp_path):
    data = workbook(Data=[[value] for value in [0.1 + 0.2, "=1+1", *MV[0, :50].tolist()]])
    data = changed(data, lambda xml: xml.replace(b"</f><v", b"</f><v>7</v><v"))
    (path,) = put(tmp_path, {"r.xlsx": data})
    with pytest.raises(MissingFactsError, match=r"r\.xlsx"):
        ecgcodecs.read(path)
    assert ecgcodecs.read(path, fs=250, unit="mV").leads[0].physical[:2].tolist() == [0.3, 7]


def test_among_other_files_a_list_of_labels_is_skipped(tmp_path):
    labels = [["FileName", "Rhythm", "Age"], *([f"ECG_{n}", "SR", n * 7 % 60] for n in range(50))]
    paths = put(tmp_path, {"a.xlsx": workbook(Data=table(900)), "b.xlsx": workbook(List=labels)})
    for batch in ecgcodecs.gather(paths, tmp_path / "scratch"), sort_files(paths):
        assert (batch.records, batch.skipped) == ([(paths[0],)], paths[1:])
    assert "list of labels" in why_not_a_recording(paths[1])


def test_limits(tmp_path, monkeypatch):
    data = changed(workbook(Data=table(9)), lambda xml: xml.replace(b'r="10"', b'r="999999999"'))
    (path,) = put(tmp_path, {"r": data})
    with pytest.raises(FormatError, match="more rows than the limit"):
        ecgcodecs.read(path)
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(FormatError, match="the limit is 1,000"):
        ecgcodecs.read(path)


def test_no_other_file_is_read_through_an_entity(tmp_path):
    (other,) = put(tmp_path, {"other.txt": "7"})
    entity = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{other.as_uri()}">]>'.encode()
    data = changed(workbook(Data=table(9)), lambda xml: entity + xml.replace(b">0.004<", b">&e;<"))
    with pytest.raises(FormatError, match="entity"):
        ecgcodecs.read(*put(tmp_path, {"r": data}))


def test_damage_gives_a_record_or_an_error(tmp_path):
    rng, data = random.Random(0), workbook(Data=table(20))
    parts = ["xl/worksheets/sheet1.xml"] * 3 + ["xl/workbook.xml", "xl/styles.xml"]
    for _ in range(ROUNDS // 30):
        inside = changed(data, lambda xml: overwritten(xml, rng), rng.choice(parts))
        with suppress(EcgError):
            files = {"r": inside if rng.random() < 0.8 else overwritten(data, rng)}
            assert len(ecgcodecs.read(*put(tmp_path, files), fs=250, unit="mV").leads[0].digital)
