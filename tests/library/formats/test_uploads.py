import stat
import zipfile

import pytest

import ecgcodecs
from ecgcodecs.errors import EcgError, FormatError
from ecgcodecs.parsing import limits
from ecgcodecs.parsing.names import safe_name
from ecgcodecs.reading.records import find_records
from ecgcodecs.reading.unpacking import Unpacker
from tests.library.formats.support import put

RECORD = {"r.hea": "r 1 250\nr.dat 16\n", "r.dat": b"\1\0\2\0"}
UNSAFE_NAMES = ["../x", "a/../../x", "/x"]


def zipped(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_header_is_recognised_by_content(tmp_path):
    main, _ = put(tmp_path, {"upload.txt": RECORD["r.hea"], "r.dat": RECORD["r.dat"]})
    record = ecgcodecs.read(str(main))
    assert (record.name, list(record.original.files)) == ("r", ["upload.txt", "r.dat"])


def test_named_files_may_lie_in_different_folders(tmp_path):
    paths = put(tmp_path, {"a/r.hea": RECORD["r.hea"], "b/r.dat": RECORD["r.dat"]})
    assert list(ecgcodecs.read(*paths).original.files) == ["r.hea", "r.dat"]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "No file was given"),
        ({"r.hea": b""}, r"r\.hea is empty"),
        ({"r.dat": b"\1\2"}, r"without its header\. Give r\.hea"),
        ({"r.atr": b"\1\4\0\0"}, "annotation file"),
        ({"r.hea": b"ECGZ\1"}, "already compressed"),
        ({"table.txt": "1 2 3\n4 16 6\n"}, "does not state its sampling rate"),
        ({"letter.txt": "Dear all,\nhere it is.\n"}, "not a recording"),
        (RECORD | {"r.pdf": "%PDF"}, r"r\.pdf is not a part of the record"),
        (RECORD | {"s.hea": RECORD["r.hea"]}, r"2 records \(r\.hea, s\.hea\)"),
    ],
)
def test_what_is_not_one_record_is_refused(tmp_path, files, message):
    with pytest.raises(EcgError, match=message):
        ecgcodecs.read(*put(tmp_path, files))


def test_missing_paths_and_folders_are_refused(tmp_path):
    put(tmp_path, RECORD)
    with pytest.raises(FormatError, match=r"no file .*Did you mean .*r\.hea"):
        ecgcodecs.read(tmp_path / "r")
    with pytest.raises(EcgError, match="is a folder"):
        ecgcodecs.read(tmp_path)


def test_files_are_grouped_into_records(tmp_path):
    files = {"r.atr": b"\1\4\0\0", "s.hea": "s 1\nr.dat 16", "r.ecgz": b"ECGZ", **RECORD}
    files |= {"b/r.hea": RECORD["r.hea"], "bad.hea": "bad 1\nbad.dat 17", "bad.dat": b"12"}
    groups = find_records(put(tmp_path, files))
    assert [" ".join(str(path.relative_to(tmp_path)) for path in group) for group in groups] == [
        "s.hea r.dat",
        "r.ecgz",
        "r.hea r.dat r.atr",
        "b/r.hea",
        "bad.hea bad.dat",
    ]


def test_headers_that_claim_each_other_still_get_their_error(tmp_path):
    paths = put(tmp_path, {"a.hea": "a/1 1\nb 5", "b.hea": "b/1 1\na 5"})
    with pytest.raises(FormatError, match="segments of its own"):
        ecgcodecs.read(*paths)


def test_folders_and_nested_zips_are_expanded_without_litter(tmp_path):
    inner = zipped(tmp_path / "inner", RECORD).read_bytes()
    members = {"d\\r.hea": RECORD["r.hea"], "./d/r.dat": RECORD["r.dat"], "e/": "", "i.zip": inner}
    put(tmp_path / "upload", {".DS_Store": "x", "Thumbs.db": "x"})
    zipped(tmp_path / "upload/all", members | {"__MACOSX/d/._r.hea": "x"})
    (tmp_path / "upload/loop").symlink_to(tmp_path / "upload")
    groups = find_records(Unpacker(tmp_path / "scratch").unpack([tmp_path / "upload"]))
    assert [ecgcodecs.read(*group).leads[0].digital.tolist() for group in groups] == [[1, 2]] * 2


@pytest.mark.parametrize("name", UNSAFE_NAMES)
def test_names_that_could_leave_the_folder_are_refused(name):
    with pytest.raises(FormatError, match="outside"):
        safe_name(name)


@pytest.mark.parametrize("name", [*UNSAFE_NAMES, "..\\x", "\\x"])
def test_members_that_could_leave_the_folder_are_refused(tmp_path, name):
    with pytest.raises(FormatError, match="outside"):
        Unpacker(tmp_path / "scratch").unpack([zipped(tmp_path / "z", {"ok": "1", name: "2"})])
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize("name", ["day 1/Müller..dat", "C:x", "..\\x", "a\nb/\udcfc. ", "x" * 255])
def test_any_name_that_a_file_can_have_is_safe(name):
    assert safe_name(name) == name


@pytest.mark.parametrize(
    "limit", ["MAX_MEMBERS", "MAX_UNPACKED_BYTES", "MAX_ZIP_DEPTH", "MAX_ZIP_DIRECTORY_BYTES"]
)
def test_limits(tmp_path, monkeypatch, limit):
    path = zipped(tmp_path / "z", {"i.zip": zipped(tmp_path / "i", RECORD).read_bytes()})
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(FormatError, match="the limit is 1"):
        Unpacker(tmp_path / "scratch").unpack([path])


def test_unusable_zips_are_named(tmp_path):
    link = zipfile.ZipInfo("link")
    link.external_attr = stat.S_IFLNK << 16
    (cut,) = put(tmp_path, {"cut": zipped(tmp_path / "whole", RECORD).read_bytes()[:-30]})
    for path, message in {
        zipped(tmp_path / "a", {link: "elsewhere"}): "is a link",
        zipped(tmp_path / "b", {"x": "1", "./x": "2"}): "appears twice",
        zipped(tmp_path / "c", {"x": "1", "x/y": "2"}): "cannot be unpacked",
        zipped(tmp_path / "d", {}): "holds no files",
        zipped(tmp_path / "e", RECORD, zipfile.ZIP_BZIP2): "other than Deflate",
        cut: "cannot be unpacked",
    }.items():
        with pytest.raises(FormatError, match=message):
            Unpacker(tmp_path / "scratch").unpack([path])
