"""A tar or a gzip is looked into as a zip is."""

import gzip
import io
import random
import tarfile
from contextlib import suppress

import pytest

import ecgcodecs
from ecgcodecs import FormatError
from ecgcodecs.cli import main
from ecgcodecs.hosting import sort_files, why_not_a_recording
from ecgcodecs.parsing import limits
from tests.library.formats.binary_support import ROUNDS, overwritten
from tests.library.formats.support import put
from tests.library.formats.test_damage import damaged

TABLE = b"time (s),II (mV)\n" + b"".join(b"%.3f,%d\n" % (n / 250, n * n % 97) for n in range(300))
FILES = {
    "a.csv": TABLE,
    "ward/r.hea": b"r 1 250 2\nr.dat 16\n",
    "ward/r.dat": b"\x1f\x8b\x08\0",
    f"{'long ' * 30}/Müller.csv": TABLE,
}


def tarred(files, layout=tarfile.PAX_FORMAT, **fields):
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w", format=layout) as tar:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            for field, value in ({"size": len(data)} | fields).items():
                setattr(entry, field, value)
            tar.addfile(entry, io.BytesIO(data))
    return out.getvalue()


def gather(folder, files):
    return ecgcodecs.gather(put(folder, files), folder / "scratch")


def contents(batch):
    return {path.name: path.read_bytes() for group in batch.records for path in group}


@pytest.mark.parametrize("layout", [tarfile.PAX_FORMAT, tarfile.GNU_FORMAT])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_tar_is_known_by_its_content(tmp_path, layout, pack):
    batch = gather(tmp_path, {"upload": pack(tarred(FILES | {"._a.csv": b"\0\5"}, layout))})
    assert contents(batch) == {name.split("/")[-1]: data for name, data in FILES.items()}
    assert (len(batch.records), len(batch.litter), batch.broken) == (3, 1, {})


def test_a_gzip_holds_one_file_which_comes_back(tmp_path):
    (packed,) = put(tmp_path, {"a.csv.gz": gzip.compress(TABLE[:99]) + gzip.compress(TABLE[99:])})
    assert main(["encode", str(packed), "-o", str(tmp_path / "a.ecgz")]) == 0
    ecgcodecs.decode_file(tmp_path / "a.ecgz", tmp_path / "back")
    assert (tmp_path / "back/a.csv").read_bytes() == TABLE


@pytest.mark.parametrize("packed", [["r.dat"], ["r.hea", "r.dat"]])
def test_files_that_are_packed_one_by_one_form_a_record(tmp_path, packed):
    files = {"r.hea": FILES["ward/r.hea"], "r.dat": b"\1\0\2\0"}
    files |= {f"{name}.gz": gzip.compress(files[name]) for name in packed}
    (group,) = gather(tmp_path, {n: data for n, data in files.items() if n not in packed}).records
    assert ecgcodecs.read(*group).leads[0].digital.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (tarred({"../a.csv": TABLE}), "outside the upload"),
        (tarred({"/a.csv": TABLE}), "outside the upload"),
        (tarred({"a.csv": b""}, type=tarfile.SYMTYPE, linkname="b"), "is a link"),
        (tarred({"a.csv": b""}, type=tarfile.LNKTYPE, linkname="b"), "is a link"),
        (tarred({"a.csv": b""}, type=tarfile.FIFOTYPE), "a pipe"),
        (tarred({"a.csv": TABLE, "./a.csv": TABLE}), "appears twice"),
        (tarred({"a" * 70_000: TABLE}), "limit is 65,536"),
        (gzip.compress(TABLE)[:-20], "cut off"),
        (gzip.compress(tarred(FILES))[:-8] + bytes(8), "CRC"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(TABLE)))), "3 levels"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_archive_is_refused_and_writes_no_table(tmp_path, data, cause):
    with pytest.raises(FormatError, match=cause):
        gather(tmp_path, {"upload": data})
    assert not list(tmp_path.rglob("a.csv"))


@pytest.mark.parametrize("limit", ["MAX_MEMBERS", "MAX_UNPACKED_BYTES"])
def test_the_limits_count_all_archives_together(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1 if limit == "MAX_MEMBERS" else len(TABLE) + 2000)
    one, other = gzip.compress(TABLE), tarred({"b.csv": TABLE})
    assert gather(tmp_path, {"a.gz": one}).records
    for files in {"a.gz": one, "b.tar": other}, {"b.tar": other, "a.gz": one}:
        with pytest.raises(FormatError, match="limit"):
            gather(tmp_path, files)


def test_members_before_damage_go_on_and_the_damage_is_named(tmp_path):
    whole = tarred({"a.csv": TABLE, "b.csv": TABLE})
    second = whole.index(b"b.csv")
    cuts = [whole[: second + more] for more in (0, 100, 600)]
    packed = gzip.compress(whole, compresslevel=0)[: second + 2000]
    for data in (*cuts, packed, whole.replace(b"b.csv", b"c.csv")):
        batch = gather(tmp_path, {"upload": data})
        assert contents(batch) == {"a.csv": TABLE}
        assert "damaged after 1 of" in batch.broken[tmp_path / "upload"]


def test_sorting_in_place_takes_no_tar_for_a_table(tmp_path):
    paths = put(tmp_path, {"a.tar": tarred({"a.csv": TABLE * 30})})
    assert sort_files(paths).skipped == paths
    assert "packed with tar" in why_not_a_recording(paths[0])


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_damage_gives_files_or_an_error(tmp_path, pack):
    rng, whole, unpacked = random.Random(0), tarred(FILES), 0
    for _ in range(ROUNDS):
        harm = rng.choice([damaged, overwritten])
        data = harm(pack(whole), rng) if rng.random() < 0.5 else pack(harm(whole, rng))
        with suppress(FormatError):
            unpacked += len(gather(tmp_path, {"upload": data}).unpacked)
    assert unpacked
