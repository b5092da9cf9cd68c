"""Any name that a file can have goes in and comes back, and none leads outside its folder."""

import json
import os
import zipfile
from dataclasses import replace
from pathlib import PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecgcodecs
from ecgcodecs import DamagedFileError, EcgError, FormatError
from ecgcodecs.cli import main
from ecgcodecs.hosting import portable_name, safe_name, sort_files, why_not_a_recording
from ecgcodecs.parsing import names
from ecgcodecs.pipeline import originals
from tests.library.formats.support import put
from tests.library.formats.test_uploads import RECORD, zipped
from tests.library.signals import ecg_rows, record_of
from tests.released.files import writer
from tests.released.files.uploads import UPLOADS

LATIN_1 = os.fsdecode(b"M\xfcller")
WORDS = ["A:1", "ward\\bed", "a\1\x1b\x7f", LATIN_1, f"%FC%25{LATIN_1}", "\udc81\udc8d", "é" * 125]
"""Stems without white space, which a WFDB header can hold."""
STEMS = [*WORDS, "two\nlines", " a. ", "..\\..\\x", "CON", "$\\x$", "e\u0301\u202e"]
ONE_FILE = [
    *("edf", "dicom", "dicom-deflated-whole", "scp-no-table", "npy-integers", "npz", "mat-5"),
    *("mat-compressed-whole", "aecg", "muse", "sierra-xli", "fhir", "text", "text-rows"),
]
EDF = UPLOADS["edf"]().files["r.edf"]
BEATS = b"\1\4\0\0"


def tree(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def assert_comes_back(folder, files, **facts):
    record = ecgcodecs.read(*put(folder / "in", files), **facts)
    blob = ecgcodecs.encode(record, threads=1)
    done = ecgcodecs.decode_file(blob, folder / "out", threads=1)
    assert tree(folder / "out") == tree(folder / "in")
    assert set(done.files) == {folder / "out" / name for name in files}
    assert ecgcodecs.info(blob)["files"].keys() == files.keys()
    decoded = ecgcodecs.decode(blob, threads=1)
    texts = [decoded.name, *decoded.warnings, *(one.name for one in decoded.annotations)]
    assert "".join(texts).isprintable()
    return decoded


def wfdb_record(stem):
    header = os.fsencode(f"{stem} 1 250 2\n{stem}.dat 16 200 16 0 0 77\n")
    return {f"{stem}.hea": header, f"{stem}.dat": [1, 2], f"{stem}.atr": BEATS}


@pytest.mark.parametrize("kind", [*ONE_FILE, "ishne"])
def test_every_format_comes_back_under_any_name(tmp_path, kind):
    upload = UPLOADS[kind]()
    for number, stem in enumerate([*STEMS, "x" * (256 - max(map(len, upload.files)))]):
        files = {stem + name[1:]: data for name, data in upload.files.items()}
        assert_comes_back(tmp_path / str(number), files, **upload.facts)


@pytest.mark.parametrize("name", ["r.edf.", "r.edf ", "...", " ", "\\", "C:", "\udcff" * 255])
def test_a_name_needs_no_suffix(tmp_path, name):
    assert_comes_back(tmp_path, {name: EDF})


@pytest.mark.parametrize("stem", WORDS)
def test_a_header_finds_the_files_that_bear_its_bytes(tmp_path, stem):
    record = assert_comes_back(tmp_path, wfdb_record(stem) | {f"{stem}.\udce4\n": BEATS})
    assert [one.name for one in record.annotations] == ["atr", "ä\\n"]
    assert "checksum" in record.warnings[0]


def test_flac_and_segments_come_back_under_names_that_are_not_utf_8(tmp_path):
    flac = UPLOADS["wfdb-flac-whole"]().files
    header = os.fsencode(flac["r.hea"].replace("r.dat", f"{LATIN_1}.dat"))
    assert_comes_back(tmp_path / LATIN_1, {"r.hea": header, f"{LATIN_1}.dat": flac["r.dat"]})
    segment = wfdb_record("\udc90\udcfc")
    del segment["\udc90\udcfc.atr"]
    assert_comes_back(tmp_path, {"m.hea": b"m/1 1 250\n\x90\xfc 2\n"} | segment)


def test_a_header_finds_a_file_whose_unicode_form_a_disk_changed(tmp_path):
    files = {"e\u0301.hea": "é 1 250\né.dat 16\n", "e\u0301.dat": [1, 2], "é.atr": BEATS}
    assert_comes_back(tmp_path, files)


@pytest.mark.parametrize("stems", [("a", "A"), ("é", "e\u0301")])
def test_records_whose_names_differ_in_case_or_form_keep_their_own_files(tmp_path, stems):
    table = ecgcodecs.read(*put(tmp_path / "w", wfdb_record("r")))
    ecgcodecs.export(table, tmp_path / "table", "csv")
    for kind, files in {"ishne": UPLOADS["ishne"]().files, "csv": tree(tmp_path / "table")}.items():
        own = [put(tmp_path / kind, {s + n[1:]: d for n, d in files.items()}) for s in stems]
        assert list(map(set, sort_files([*own[0], *own[1]]).records)) == list(map(set, own))
    first, second = (put(tmp_path, wfdb_record(stem)) for stem in stems)
    assert sort_files([*first, *second]).records == [tuple(first), tuple(second)]
    second[1].unlink()
    with pytest.raises(FormatError, match="is missing"):
        ecgcodecs.read(second[0])


@pytest.mark.parametrize("as_format", ecgcodecs.EXPORT_FORMATS[1:])
def test_the_names_of_exports_fit(tmp_path, as_format):
    record = record_of(ecg_rows(seconds=2))
    for name in "x" * 255, "\U00020000" * 255, LATIN_1, "../a\n":
        groups = (ecgcodecs.Group(name, record.leads),) if name != LATIN_1 else ()
        done = ecgcodecs.export(replace(record, name=name, groups=groups), tmp_path, as_format)
        assert all(path.parent == tmp_path and path.is_file() for path in done.files)


def test_messages_are_printable(tmp_path):
    cut, unknown = put(tmp_path, {f"{LATIN_1}\n.edf": EDF[:300], "._\udcfc": "?"})
    with pytest.raises(EcgError) as caught:
        ecgcodecs.read(cut)
    assert str(caught.value).startswith("M\\xfcller\\n.edf is cut off")
    assert why_not_a_recording(unknown).startswith("._\\xfc was left")


@pytest.mark.parametrize("stem", [f"{LATIN_1}\n\x1b", "é" * 125 + "x"])
def test_ecgz_prints_any_name(tmp_path, monkeypatch, capsys, stem):
    monkeypatch.chdir(tmp_path)
    put(tmp_path / "in", {f"{stem}.edf": EDF, f"{stem}.pdf": "%PDF", f"b/{stem}.edf": EDF})

    def ecgz(*words):
        assert main(words) == 0
        printed = capsys.readouterr()
        assert (printed.out + printed.err).replace("\n", "").isprintable()
        return json.loads(printed.out) if "--json" in words else printed.out

    assert ecgz("encode", "in", "-o", "out").count("of the input") == 2
    packed = ecgz("encode", "in", "-o", "json", "--json")[0]["output"]
    assert list(ecgz("info", packed, "--json")["files"]) == [f"{stem}.edf"]
    assert ecgz("decode", packed, "-o", "back", "--json")["files"] == [f"back/{stem}.edf"]
    assert ecgz("decode", packed, "-o", "back").count("\n") == 1
    assert ecgz("verify", packed).count("\n") == 1
    assert "Restores" in ecgz("info", packed)
    assert "identical" in ecgz("report", f"in/{stem}.edf", packed)


def renamed(tmp_path, name):
    record = ecgcodecs.read(*put(tmp_path, {"r.edf": EDF}))
    return replace(record, original=replace(record.original, files={name: tmp_path / "r.edf"}))


def stored_as(tmp_path, name):
    """By a writer that has no rule for names."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(originals, "local_names", lambda files: {name: name})
        return ecgcodecs.encode(renamed(tmp_path, name))


@pytest.mark.parametrize(
    ("fixture", "name"),
    [("colon", "A:1.edf"), ("backslash", "ward\\bed.edf"), ("controls", "a\nb\t\x7f.edf")],
)
def test_what_the_first_release_stored_but_could_not_restore_comes_back(tmp_path, fixture, name):
    ecgcodecs.decode_file(writer.FOLDER / f"format-1/names-0.1.0/{fixture}.ecgz", tmp_path)
    assert tree(tmp_path) == {name: EDF}


@pytest.mark.parametrize("name", ["../x", "a/../../x", "{}/x", "a\0", "", "."])
def test_the_check_and_the_restore_refuse_the_same_names(tmp_path, name):
    name = name.format(tmp_path)
    blob = stored_as(tmp_path, name)
    with pytest.raises(DamagedFileError, match="outside"):
        ecgcodecs.verify(blob)
    with pytest.raises(DamagedFileError, match="outside"):
        ecgcodecs.decode_file(blob, tmp_path / "out")
    assert list(tree(tmp_path)) == ["r.edf"]
    with pytest.raises(FormatError, match="outside"):
        ecgcodecs.encode(renamed(tmp_path, name), verify=False)


def test_files_that_cannot_share_a_folder_are_not_accepted(tmp_path):
    header = "r 2 250\nr.atr/r.dat 16\nr.atr/r.dat 16\n"
    paths = put(tmp_path, {"a/r.hea": header, "a/r.atr/r.dat": [1, 2], "b/r.atr": BEATS})
    with pytest.raises(FormatError, match=r"files or folders of this record are named r\.atr"):
        ecgcodecs.encode(ecgcodecs.read(*paths))


@pytest.mark.parametrize(
    ("on_windows", "name", "start"),
    [
        (True, "C:\\x.edf", "C%3A%5Cx.edf"),
        (True, "..\\x.edf", "..%5Cx.edf"),
        (False, "心" * 100 + ".edf", "心" * 80 + "~"),
    ],
)
def test_a_name_that_this_system_cannot_hold_is_respelled(
    tmp_path, monkeypatch, on_windows, name, start
):
    blob = stored_as(tmp_path, name)
    monkeypatch.setattr(names, "_ON_WINDOWS", on_windows)
    done = ecgcodecs.decode_file(blob, tmp_path / "out")
    ((found, data),) = tree(tmp_path / "out").items()
    assert (found.startswith(start), found.endswith(".edf"), data) == (True, True, EDF)
    assert found in done.notes[0]
    with pytest.raises(FormatError, match="No file can be named"):
        safe_name(name)


@pytest.mark.parametrize(
    ("system", "marked", "raw", "expected"),
    [
        (3, False, b"M\xfcller", LATIN_1),
        (3, True, b"M\xfcller", LATIN_1),
        (0, False, b"M\x81ller", "Müller"),
        (0, False, "Müller".encode(), "Müller"),
        (3, True, b"A:1\n.", "A:1\n."),
        (3, True, b"a//b", "a/b"),
        (3, True, b"ab\\", "ab\\"),
        (0, False, b"\xb0" * 100, "░" * 82 + "~"),
    ],
)
def test_an_odd_member_does_not_break_its_zip(tmp_path, system, marked, raw, expected):
    member = zipfile.ZipInfo(("é" if marked else "QQ") + "Q" * (len(raw) - 2))
    member.create_system = system
    path = zipped(tmp_path / "z", {member: EDF, "é.edf": EDF} | RECORD)
    path.write_bytes(path.read_bytes().replace(member.filename.encode(), raw))
    batch = ecgcodecs.gather([path], tmp_path / "scratch")
    assert (len(batch.records), batch.broken) == (3, {})
    files = tree(*batch.unpacked)
    assert [files[name] for name in files if name.startswith((expected, "é"))] == [EDF, EDF]


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("day 1/Müller (2) 100%..edf", "day 1/Müller (2) 100%..edf"),
        ("console/.hidden", "console/.hidden"),
        ("C:/a\\..\\b", "C%3A/a%5C..%5Cb"),
        ("/../a//./b ", ".%2E/a/b%20"),
        (f"{LATIN_1}\n.", "M%FCller%0A%2E"),
        ("aux/NUL.txt", "%61ux/%4EUL.txt"),
    ],
)
def test_portable_names(path, expected):
    assert portable_name(path) == expected


@given(st.lists(st.sampled_from([*"/\\.: a\0\ud800\udcfc", "nul", "é" * 99])).map("".join))
def test_a_portable_name_is_safe_everywhere(path):
    name = portable_name(path)
    assert safe_name(name) == portable_name(name) == name
    assert PureWindowsPath(name).parts == tuple(name.encode().decode().split("/"))
    assert not PureWindowsPath(name).anchor
    assert not PureWindowsPath(name).is_reserved()
