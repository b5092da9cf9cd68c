"""Every .ecgz and live stream that a release wrote decodes as it did then."""

import io
from functools import cache

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs.container.frames import FORMAT_VERSION, FrameReader, Key, Kind
from ecgcodecs.container.header import Description, Header, LeadEntry, OriginalEntry
from ecgcodecs.formats import FORMATS
from ecgcodecs.methods import CODECS
from ecgcodecs.pipeline.chunks import _LAYER_FLAGS
from tests.needs import require
from tests.released.files import catalogue, writer
from tests.released.files.contents import REST_ON_FLOATS, Recording, contents_of, unpack_samples
from tests.released.store import RUN_THE_WRITER, sha256

RECORDED = writer.recorded()
FILES = [name for name in RECORDED if name.endswith(".ecgz")]
STREAMS = [name for name in RECORDED if name.endswith(".live")]


def read(name):
    missing = CODECS[RECORDED[name]["codec"]].missing()
    require(not missing, missing)
    data = (writer.FOLDER / name).read_bytes()
    assert sha256(data) == RECORDED[name]["sha256"], "A fixture is never changed."
    return data


@cache
def frames_of(name):
    frames = FrameReader(io.BytesIO((writer.FOLDER / name).read_bytes()))
    return {key: frames.get(key) for key in frames}


def bodies(*kinds, names=FILES):
    return [body for name in names for key, body in frames_of(name).items() if key.kind in kinds]


def descriptions():
    return [Header.parse(frames_of(name)[Key(Kind.HEADER)]).description for name in FILES]


@pytest.mark.parametrize("name", RECORDED)
def test_it_decodes_as_it_did(name):
    contents, expected = contents_of(name, read(name)), RECORDED[name]["contents"]
    hashes = contents.hashes
    if RECORDED[name]["codec"] in REST_ON_FLOATS:
        kept = unpack_samples(writer.samples_path(name).read_bytes())
        np.testing.assert_allclose(contents.samples, kept, rtol=0, atol=1)
        hashes |= {"samples": sha256(kept.astype("<i8").tobytes())}
    assert hashes == expected


@pytest.mark.parametrize("name", STREAMS)
def test_a_stream_carries_on_from_its_checkpoint(name):
    recording = Recording.unpack(read(name))
    encoder = ecgcodecs.LiveEncoder.resume(recording.checkpoint)
    decoder = ecgcodecs.LiveDecoder(recording.header)
    pieces = list(map(decoder.push, recording.packets[: recording.sent] + encoder.flush()))
    assert not any(piece.lost or piece.discarded for piece in pieces)
    assert decoder.ended
    assert decoder.position == encoder.pushed > 0


def test_every_codec_mode_and_upload_has_a_fixture():
    assert sorted(catalogue.required().keys() - RECORDED.keys()) == [], RUN_THE_WRITER


def test_every_fixture_is_recorded():
    paths = (path for suffix in ("ecgz", "live") for path in writer.FOLDER.rglob(f"*.{suffix}"))
    assert {path.relative_to(writer.FOLDER).as_posix() for path in paths} == RECORDED.keys()


def test_every_version_so_far_is_kept():
    formats = {ecgcodecs.info((writer.FOLDER / n).read_bytes())["format_version"] for n in FILES}
    assert formats == set(range(1, FORMAT_VERSION + 1))
    versions = {(c.number, v) for c in CODECS.values() for v in range(1, c.version + 1)}
    assert {(body[0], body[1]) for body in bodies(Kind.CHUNK) if body[0]} == versions


def test_no_codec_was_passed_over_for_stored_samples():
    passed_over = [
        name
        for codec in CODECS.values()
        for name in FILES
        if f"/{codec.name}-" in name and "-stored" not in name
        if codec.number not in {body[0] for body in bodies(Kind.CHUNK, names=[name])}
    ]
    assert passed_over == []


def test_every_layer_frame_and_compressor_occurs():
    chunks = bodies(Kind.CHUNK)
    assert any(body[0] == 0 for body in chunks), "stored samples"
    for flag in _LAYER_FLAGS:
        assert any(body[0] and body[2] & flag for body in chunks), f"layer {flag}"
    assert {key.kind for name in FILES for key in frames_of(name)} | {Kind.INDEX} == set(Kind)
    assert len(bodies(Kind.HEADER)) > len(FILES), "a spare header and an index"
    methods = {body[0] & 0x7F for body in bodies(Kind.ANNOTATIONS, Kind.ENVELOPE)}
    assert methods == {0, 1, 2, 3}


def test_every_field_of_the_header_occurs():
    headers = descriptions()
    found = {
        Description: headers,
        LeadEntry: [lead for header in headers for lead in header.leads],
        OriginalEntry: [header.original for header in headers if header.original],
    }
    for kind, entries in found.items():
        for field in kind.__struct_fields__:
            assert len({repr(getattr(entry, field)) for entry in entries}) > 1, field


def test_every_format_has_an_envelope():
    originals = [header.original for header in descriptions() if header.original]
    assert {original.format for original in originals if not original.whole} == set(FORMATS) - {
        "xlsx"
    }  # A workbook is always stored whole.


def test_the_writer_adds_only_what_is_missing(tmp_path, monkeypatch):
    first, second = (read(name) for name in [n for n in FILES if "/predictive-" in n][:2])
    monkeypatch.setattr(catalogue, "required", lambda: {"a.ecgz": lambda: first})
    assert list(writer.add_missing(tmp_path)) == ["a.ecgz"]
    before = writer.recorded(tmp_path)["a.ecgz"]
    later = dict.fromkeys(["a.ecgz", "b.ecgz"], lambda: second)
    monkeypatch.setattr(catalogue, "required", lambda: later)
    assert list(writer.add_missing(tmp_path)) == ["b.ecgz"]
    assert writer.recorded(tmp_path)["a.ecgz"] == before
    (tmp_path / writer.EXPECTED).unlink()
    with pytest.raises(FileExistsError):
        list(writer.add_missing(tmp_path))
    assert (tmp_path / "a.ecgz").read_bytes() == first
