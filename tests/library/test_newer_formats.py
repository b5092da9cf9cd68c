"""What a later release may write is refused with the advice to upgrade, never as damage."""

import io
import zlib

import msgspec
import pytest

import ecgcodecs
from ecgcodecs import LiveDecoder, LiveEncoder, NewerFormatError
from ecgcodecs.cli import main
from ecgcodecs.container.frames import FrameReader, FrameWriter, Kind
from ecgcodecs.container.header import _DICTIONARY, _FIXED
from ecgcodecs.container.pieces import compress, decompress
from ecgcodecs.live.framing import Body, Progress, seal
from ecgcodecs.methods import PREDICTIVE
from tests.library.signals import ecg_rows, record_of

RECORD = record_of(ecg_rows(seconds=4, leads=1))
UPGRADE = "Upgrade ecgservice"
LIVE_SETTINGS_END = 17


def with_byte(offset, value):
    return lambda data: data[:offset] + bytes([value]) + data[offset + 1 :]


def with_json(change):
    def edit(header):
        fields = msgspec.json.decode(decompress(header[_FIXED.size :], _DICTIONARY, 1 << 20))
        change(fields)
        return header[: _FIXED.size] + compress(msgspec.json.encode(fields), _DICTIONARY)

    return edit


HEADERS = {
    "codec": with_byte(0, 200),
    "codec version": with_byte(1, PREDICTIVE.version + 1),
    "target": with_byte(2, len(ecgcodecs.TARGET_KINDS)),
    "compressor": with_byte(_FIXED.size, 4),
    "field": with_json(lambda fields: fields.update(later=1)),
    "lead column": with_json(lambda fields: fields["leads"].update(later=[1])),
    "option": with_json(lambda fields: fields.update(options={"later": 1})),
    "choice": with_json(lambda fields: fields.update(options={"effort": "later"})),
}
ORIGINALS = {
    "envelope": with_json(lambda fields: fields["original"].update(format="later")),
    "reading": with_json(lambda fields: fields["original"].update(reading=99, whole=True)),
    "whole files": with_json(lambda fields: fields["original"].update(format="later", whole=True)),
    "original's field": with_json(lambda fields: fields["original"].update(later=1)),
}
CHUNKS = {
    "codec": with_byte(0, 200),
    "codec version": with_byte(1, PREDICTIVE.version + 1),
    "layer": with_byte(2, 16),
}


@pytest.fixture(scope="module")
def upload(tmp_path_factory):
    return ecgcodecs.export(RECORD, tmp_path_factory.mktemp("upload"), "edf").files[0]


@pytest.fixture(scope="module", params=[1000, 500], ids=["scanned", "indexed"])
def blob(request, upload):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(PREDICTIVE), "chunk_samples", request.param)
        return ecgcodecs.encode(ecgcodecs.read(upload))


def rewritten(blob, kind=None, change=None, extra_kind=None):
    """With every checksum right."""
    frames, out = FrameReader(io.BytesIO(blob)), io.BytesIO()
    writer = FrameWriter(out)
    for key in frames:
        body = frames.get(key)
        writer.write(key.kind, change(body) if key.kind == kind else body, key.stream)
    if extra_kind:
        writer.write(extra_kind, b"later")
    if frames.indexed:
        writer.write_index()
    return out.getvalue()


@pytest.fixture
def assert_refused(upload, tmp_path, capsys):
    def check(blob, on_opening=True):
        path, out = tmp_path / "later.ecgz", tmp_path / "out"
        path.write_bytes(blob)
        calls = [
            ecgcodecs.decode,
            ecgcodecs.verify,
            ecgcodecs.stored_beats,
            lambda source: ecgcodecs.decode(source, salvage=True),
            lambda source: ecgcodecs.decode_file(source, out),
            lambda source: ecgcodecs.export(ecgcodecs.open_record(source), out, "csv"),
            lambda source: ecgcodecs.evaluate(RECORD, source),
        ]
        commands = [["verify"], ["decode", "-o", out], ["report", upload]]
        if on_opening:
            calls += [ecgcodecs.info, ecgcodecs.rhythm_summary]
            commands += [["info"], ["rhythm"]]
        for call in calls:
            with pytest.raises(NewerFormatError, match=UPGRADE):
                call(blob)
        for command in commands:
            assert main([*map(str, command), str(path)]) == 1
            message = capsys.readouterr().err
            assert UPGRADE in message
            assert "damaged" not in message
        assert not out.exists()

    return check


def test_a_later_format_version(blob, assert_refused):
    assert_refused(with_byte(4, 2)(blob))


def test_a_later_kind_of_frame(blob, assert_refused):
    assert_refused(rewritten(blob, extra_kind=ord("X")))


@pytest.mark.parametrize("later", [*HEADERS, *ORIGINALS])
def test_a_later_header(blob, later, assert_refused):
    assert_refused(rewritten(blob, Kind.HEADER, (HEADERS | ORIGINALS)[later]))


@pytest.mark.parametrize("later", CHUNKS)
def test_a_later_chunk(blob, later, assert_refused):
    assert_refused(rewritten(blob, Kind.CHUNK, CHUNKS[later]), on_opening=False)


def test_a_later_compressor_of_the_envelope(blob):
    with pytest.raises(NewerFormatError, match=UPGRADE):
        ecgcodecs.verify(rewritten(blob, Kind.ENVELOPE, with_byte(0, 0x84)))


def rewrapped(data, change):
    content = change(data[:-4])
    return content + zlib.crc32(content).to_bytes(4, "little")


@pytest.mark.parametrize("later", [*HEADERS, "target of the codec"])
def test_a_later_live_header(later):
    change, end = HEADERS.get(later, with_byte(2, 2)), LIVE_SETTINGS_END
    header = rewrapped(LiveEncoder(RECORD.leads).header, lambda h: h[:end] + change(h[end:]))
    with pytest.raises(NewerFormatError, match=UPGRADE):
        LiveDecoder(header)


def test_a_later_version_of_the_live_format():
    encoder = LiveEncoder(RECORD.leads)
    for opener, data in ((LiveDecoder, encoder.header), (LiveEncoder.resume, encoder.checkpoint())):
        with pytest.raises(NewerFormatError, match=UPGRADE):
            opener(rewrapped(data, with_byte(4, 2)))


def test_a_later_live_packet_is_not_discarded_as_damage():
    header = LiveEncoder(RECORD.leads).header
    one_sample_of_codec_200 = Body(bytes([1, 200, 1, 0]), is_refresh=True)
    packet, _ = seal(one_sample_of_codec_200, 1, Progress(), int.from_bytes(header[-4:], "little"))
    with pytest.raises(NewerFormatError, match=UPGRADE):
        LiveDecoder(header).push(packet)
