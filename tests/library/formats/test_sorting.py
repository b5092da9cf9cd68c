"""Telling recordings from the other files of a data set."""

import csv
import io
import os
import zipfile

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs.formats.wfdb import annotations
from ecgcodecs.hosting import sort_files, why_not_a_recording
from tests.library.formats.support import put
from tests.library.formats.test_uploads import RECORD, zipped
from tests.library.signals import ecg_rows
from tests.released.files.uploads import UPLOADS

RANDOM = np.random.default_rng(5)
AGES = RANDOM.integers(18, 90, 900).tolist()
WAVE = ecg_rows(seconds=4, leads=1)[0].tolist()
NOISE = RANDOM.integers(-99, 99, 500).tolist()


def table(heading, row, values=AGES, **dialect):
    out = io.StringIO()
    rows = [row(n, value) for n, value in enumerate(values, 1)]
    csv.writer(out, **dialect).writerows([heading.split(","), *rows] if heading else rows)
    return out.getvalue()


def _exam(n, age):
    when, codes = f"1990-02-{n // 40 + 1:02} 09:{age % 60:02}:00", {"NORM": 100.0, "SR": 0.0}
    return n, 900.0 + 7 * age, age, age % 2, "", n // 99, when, "sinus, normal", codes, f"r/{n:05}"


LABELS = {
    "exams": table(
        "ecg_id,patient_id,age,sex,height,site,recording_date,report,scp_codes,filename_lr", _exam
    ),
    "statements": table(
        ",description,diagnostic,form,class,Statement ID",
        lambda n, age: (f"ST{n}_", "changes of T, other", 1.0, "", "STTC", float(age)),
        AGES[:70],
    ),
    "no heading": table("", lambda n, age: (f"A{n:05}", "NAO~"[age % 4])),
    "numbered classes": table(
        "Recording,First_label,Second_label", lambda n, age: (f"A{n:04}", age % 9, "")
    ),
    "cells of several lines": table(
        "ID,Sex,Age,Rhythms,Hypertrophies",
        lambda n, age: (n, "FM"[age % 2] + "\n", f"{age}\n", "Sinus rhythm", "Left\nRight"),
    ),
    "subjects": table("subject,age (years),weight", lambda n, age: (n, age, 140 - age)),
    "a title": "Study 7, 2024\n\n" + table("no,age,a,b", lambda n, age: (n, age, 1, 2)),
    "few subjects": "id;age;sex\n1;54;0\n2;61;1\n3;47;1\n",
    "utf-16": table("Patient ID,Age", lambda n, age: (n, age), delimiter="\t").encode("utf-16"),
    "flags": table("AF,LBBB", lambda n, age: (age % 2, int(age > 80))),
    "checksums": "".join(f"{RANDOM.bytes(16).hex()}  {n}.dat\n" for n in range(50)),
    "sizes": table("file,bytes,md5", lambda n, age: (f"{n}.dat", age, RANDOM.bytes(16).hex())),
}
SIGNALS = {
    "bare": table("", lambda n, v: (v,), WAVE),
    "row ids": table("id,value", lambda n, v: (n, v), NOISE),
    "a database's keys": table("ecg_id,value", lambda n, v: (n, v), WAVE),
    "a word for each row": table("packet,value", lambda n, v: (f"p{n}", v), WAVE),
    "one patient": table("patient,age,value", lambda n, v: ("P1", 54, v), NOISE),
    "short, with a lead": "record,II\n1,5\n2,9\n3,2\n",
    "a rate": "Sampling rate: 250 Hz\n" + table("key,x", lambda n, v: (f"k{n}", v), NOISE),
    "times in words": table("when,x", lambda n, v: (f"Tue_10:15:{n / 250:06.3f}", v), NOISE),
    "a patient above": "Patient,Ann\n" + table("", lambda n, v: (v,), NOISE),
    "units in cells": table("", lambda n, v: (f"{n}mV",), NOISE),
    "leads as rows": table("", lambda n, v: (f"chest{n}", *NOISE), AGES[:4]),
    "samples in a cell": table("record,age,signal", lambda n, v: (f"r{n}", v, WAVE), AGES[:4]),
    "only a heading": "time,II\n",
}
DOCUMENTS = {
    "office": {"[Content_Types].xml": "<Types/>", "word/document.xml": "<document/>"},
    "document": {"mimetype": "application/vnd.oasis.opendocument.text", "content.xml": "<a/>"},
    "EPUB": {"META-INF/container.xml": "<container/>", "mimetype": "application/epub+zip"},
    "Java": {"META-INF/MANIFEST.MF": "Manifest-Version: 1.0", "a/B.class": b"\xca\xfe"},
}


@pytest.mark.parametrize("kind", LABELS)
def test_a_table_of_labels_is_skipped(tmp_path, kind):
    labels, *record = put(tmp_path, {"table.csv": LABELS[kind]} | RECORD)
    for batch in ecgcodecs.gather([tmp_path], tmp_path / "scratch"), sort_files([labels, *record]):
        assert (batch.skipped, batch.records) == ([labels], [tuple(record)])
    assert "list of labels" in why_not_a_recording(labels)


@pytest.mark.parametrize("kind", SIGNALS)
def test_a_table_that_may_hold_a_signal_is_tried(tmp_path, kind):
    paths = put(tmp_path, {"REFERENCE.csv": SIGNALS[kind]} | RECORD)
    assert ecgcodecs.gather(paths, tmp_path / "scratch").skipped == []


def test_every_kind_of_upload_is_one_recording(tmp_path):
    for kind, upload in UPLOADS.items():
        batch = sort_files(put(tmp_path / kind, upload().files))
        assert (kind, len(batch.records), batch.skipped) == (kind, 1, [])


@pytest.mark.parametrize("kind", DOCUMENTS)
def test_a_document_is_skipped_whole(tmp_path, kind):
    document = zipped(tmp_path / "report", DOCUMENTS[kind])
    upload = zipped(tmp_path / "upload.zip", RECORD | {"report": document.read_bytes()})
    batch = ecgcodecs.gather([document, upload], tmp_path / "scratch")
    assert [path.read_bytes() for path in batch.skipped] == [document.read_bytes()] * 2
    assert (len(batch.records), list(batch.unpacked.values())) == (1, [upload])
    assert kind in why_not_a_recording(document)


def test_a_cut_document_is_skipped_and_a_zip_from_the_jar_tool_is_unpacked(tmp_path):
    (cut,) = put(tmp_path, {"a.docx": b"PK\3\4 no more"})
    upload = zipped(tmp_path / "z.zip", {"META-INF/MANIFEST.MF": "Manifest-Version: 1.0"} | RECORD)
    batch = ecgcodecs.gather([cut, upload], tmp_path / "scratch")
    assert (len(batch.records), batch.broken, batch.skipped[0]) == (1, {}, cut)


@pytest.mark.parametrize("samples", [b"PK\3\4\1\0", b"PK\5\6" + bytes(18)])
def test_a_signal_file_that_starts_like_a_zip_stays_with_its_header(tmp_path, samples):
    files = RECORD | {"r.dat": samples}
    loose = put(tmp_path / "in", files)
    for upload in loose, [tmp_path / "in"], [zipped(tmp_path / "z", files)]:
        batch = ecgcodecs.gather(upload, tmp_path / "scratch")
        ((header, signal),) = batch.records
        assert (batch.broken, batch.skipped, signal.read_bytes()) == ({}, [], samples)
        assert ecgcodecs.read(header, signal).leads[0].digital[0] == int.from_bytes(b"KP")


def test_a_recording_that_is_named_like_litter_is_a_recording(tmp_path):
    files = {"._a.edf": UPLOADS["edf"]().files["r.edf"], "._b.edf": b"\0\5\x16\7"}
    batch = ecgcodecs.gather([zipped(tmp_path / "z", files)], tmp_path / "scratch")
    assert [path.name for path in (*batch.records[0], *batch.litter)] == list(files)


def test_sorting_in_place_gives_every_other_file_a_reason(tmp_path):
    np.save(array := io.BytesIO(), np.arange(9))
    paths = put(tmp_path, {"empty": b"", "noise": RANDOM.bytes(9000), "quote.txt": '"' * 99_999})
    paths.append(zipped(tmp_path / "arrays.zip", {"a.npy": array.getvalue()}, zipfile.ZIP_STORED))
    os.mkfifo(tmp_path / "pipe.dat")
    paths += [tmp_path / "pipe.dat", tmp_path / "gone.edf", tmp_path / ("x" * 300), tmp_path]
    batch = sort_files(paths)
    assert (batch.records, batch.skipped) == ([], paths)
    causes = ["empty", "not a rec", "not a rec", "zip", "regular", "no file", "no file", "folder"]
    for path, cause in zip(paths, causes, strict=True):
        assert cause in why_not_a_recording(path)


def test_a_large_unknown_file_is_not_parsed_as_annotations(tmp_path, monkeypatch):
    monkeypatch.setattr(annotations, "_parse", lambda data: pytest.fail("parsed"))
    samples = b"\1\4" * 300_000
    paths = put(tmp_path, RECORD | {"r.raw": samples, "holter.bin": samples + b"\0\0"})
    assert sort_files(paths).skipped == paths[2:]
    assert all("not a recording" in why_not_a_recording(path) for path in paths[2:])
