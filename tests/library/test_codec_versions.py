"""What one version of a codec wrote goes to that version's decoder, also after an upgrade."""

import io

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs import LiveDecoder, LiveEncoder, NewerFormatError, inspection
from ecgcodecs.container import frames
from ecgcodecs.container.frames import FrameReader, FrameWriter, Kind
from ecgcodecs.entropy.adaptive import pack_integers, unpack_integers
from ecgcodecs.methods import CODECS, decoders, frozen
from ecgcodecs.methods.base import Codec, Decoder, Encoder, FinishedTrial, Option
from ecgcodecs.methods.packets import Packet, PacketDecoder, PacketEncoder
from ecgcodecs.pipeline.reader import EcgzReader
from tests.library.signals import ecg_rows, record_of

ROWS = ecg_rows(seconds=8, leads=1)
RECORD = record_of(ROWS)
TARGET, CHUNK_SAMPLES, PACKET_SAMPLES = "rms=5", 500, 100


class Differences:
    """The toy's two payloads. Each takes the other's without complaint, and gives other samples."""

    def __init__(self, order):
        self.order = order

    def pack(self, rows):
        return pack_integers(np.diff(rows[0], self.order, prepend=[0] * self.order))

    def unpack(self, payload, length):
        (row,) = unpack_integers(payload, length)
        for _ in range(self.order):
            row = np.cumsum(row)
        return row[None]


class Packets(PacketEncoder, PacketDecoder):
    delay_s = 1.0

    def __init__(self, differences, allow=None):
        self.differences, self.allow = differences, allow
        self.waiting, self.is_first = ROWS[:, :0], True

    def push(self, samples):
        self.waiting = np.hstack([self.waiting, samples])
        return [self.send() for _ in range(self.waiting.shape[1] // PACKET_SAMPLES)]

    def flush(self):
        return [self.send()] if self.waiting.size else []

    def send(self):
        rows, self.waiting = np.hsplit(self.waiting, [PACKET_SAMPLES])
        self.allow(rows)
        packet = Packet(bytes([rows.size]) + self.differences.pack(rows), rows, self.is_first)
        self.is_first = False
        return packet

    def decode(self, payload):
        return self.differences.unpack(payload[1:], payload[0])


class Toy(Decoder):
    name, number = "toy", 201
    has_packets = False

    def decode(self, payload, shape):
        return Differences(self.version).unpack(payload, shape.length)

    def packet_encoder(self, leads, rate, options, allow):
        return Packets(Differences(self.version), allow) if self.has_packets else None

    def packet_decoder(self, leads, rate):
        return Packets(Differences(self.version)) if self.has_packets else None


class Exact(Encoder):
    def __init__(self, trial):
        self.trial = trial

    def encode(self, steps):
        return self.trial


class FirstRelease(Toy, Codec):
    summary, chunk_samples = "Differences.", CHUNK_SAMPLES

    def prepare(self, chunk, target, options):
        return Exact(FinishedTrial(Differences(self.version).pack(chunk.samples), chunk.samples))


class SecondRelease(FirstRelease):
    version = 2
    options = (Option("later", 0, "Only version 2 has it."),)


@pytest.fixture
def release(monkeypatch):
    """Installs the toy as its first or its second release has it."""

    def install(number):
        monkeypatch.setitem(CODECS, "toy", FirstRelease() if number == 1 else SecondRelease())
        monkeypatch.setattr(frozen, "DECODERS", [] if number == 1 else [Toy()])

    return install


@pytest.fixture
def blobs(release):
    written = {}
    for number in (1, 2):
        release(number)
        written[number] = ecgcodecs.encode(RECORD, TARGET, "toy")
    return written


def frames_of(blob):
    reader = FrameReader(io.BytesIO(blob))
    return {key: reader.get(key) for key in reader}


def file_of(bodies):
    out = io.BytesIO()
    writer = FrameWriter(out)
    for key, body in bodies.items():
        writer.write(key.kind, body, key.stream)
    writer.write_index()
    return out.getvalue()


def samples_of(blob):
    return ecgcodecs.decode(blob).leads[0].digital[None]


def received(header, packets):
    pieces = list(map(LiveDecoder(header).push, packets))
    assert not any(piece.lost or piece.discarded for piece in pieces)
    return np.hstack([piece.digital for piece in pieces])


@pytest.mark.parametrize("version", [1, 2])
def test_a_file_goes_to_the_decoder_of_its_version(blobs, version):
    assert ecgcodecs.info(blobs[version])["codec_version"] == version
    assert EcgzReader(blobs[version]).codec.version == version
    np.testing.assert_array_equal(samples_of(blobs[version]), ROWS)
    assert ecgcodecs.evaluate(RECORD, blobs[version]).overall.max_uv == 0


def test_each_chunk_goes_to_the_decoder_that_it_names(blobs):
    first, second = frames_of(blobs[1]), frames_of(blobs[2])
    odd = [key for key in first if key.kind == Kind.CHUNK and key.number % 2]
    mixed = second | {key: first[key] for key in odd}
    np.testing.assert_array_equal(samples_of(file_of(mixed)), ROWS)
    mislabelled = second | {key: second[key][:2] + first[key][2:] for key in odd}
    assert not np.array_equal(samples_of(file_of(mislabelled)), ROWS)


def test_stored_options_are_held_against_the_files_own_version(blobs):
    bodies = frames_of(ecgcodecs.encode(RECORD, TARGET, "toy", {"later": 1}))
    assert ecgcodecs.info(file_of(bodies))["options"] == {"later": 1}
    headers = {key: b[:1] + b"\1" + b[2:] for key, b in bodies.items() if key.kind == Kind.HEADER}
    with pytest.raises(NewerFormatError, match="a setting of the codec toy"):
        ecgcodecs.info(file_of(bodies | headers))


def test_a_version_without_a_decoder_is_refused(blobs, release, monkeypatch):
    monkeypatch.setattr(frozen, "DECODERS", [])
    with pytest.raises(NewerFormatError, match="version 1 of the codec toy"):
        ecgcodecs.decode(blobs[1])
    release(1)
    with pytest.raises(NewerFormatError, match="version 2 of the codec toy"):
        ecgcodecs.decode(blobs[2])


def test_an_old_payload_is_not_shown_through_a_new_parser(blobs):
    assert inspection.Part(EcgzReader(blobs[2]), 0, 0).codec(SecondRelease) is CODECS["toy"]
    with pytest.raises(inspection.NothingToShowError, match="version 1 of the codec toy"):
        inspection.Part(EcgzReader(blobs[1]), 0, 0).codec(SecondRelease)


@pytest.mark.parametrize("has_packets", [False, True], ids=["blocks", "packets"])
def test_a_live_stream_goes_on_through_an_upgrade(release, monkeypatch, has_packets):
    monkeypatch.setattr(Toy, "has_packets", has_packets)
    release(1)
    encoder = LiveEncoder(RECORD.leads, TARGET, "toy")
    before, checkpoint = encoder.push(ROWS[:, :1150]), encoder.checkpoint()
    release(2)
    resumed = LiveEncoder.resume(checkpoint)
    after = resumed.push(ROWS[:, 1150:]) + resumed.flush()
    assert min(len(before), len(after)) > 1
    np.testing.assert_array_equal(received(encoder.header, before + after), ROWS)

    fresh = LiveEncoder(RECORD.leads, TARGET, "toy")
    packets = fresh.push(ROWS) + fresh.flush()
    np.testing.assert_array_equal(received(fresh.header, packets), ROWS)
    release(1)
    with pytest.raises(NewerFormatError, match="version 2 of the codec toy"):
        LiveDecoder(fresh.header)


def test_every_version_so_far_has_one_decoder():
    versions = [(c.name, c.number, v) for c in CODECS.values() for v in range(1, c.version + 1)]
    assert sorted((one.name, one.number, one.version) for one in decoders()) == sorted(versions)


def test_every_version_that_reads_packets_can_write_them():
    for one in decoders():
        encoder = one.packet_encoder(1, 250, one.parse_options({}), allow=None)
        assert (encoder is None) == (one.packet_decoder(1, 250) is None), one.name


def test_info_gives_the_files_own_format_version(monkeypatch):
    blob = ecgcodecs.encode(RECORD)
    monkeypatch.setattr(frames, "FORMAT_VERSION", 3)
    for version in (1, 2, 3):
        assert ecgcodecs.info(blob[:4] + bytes([version]) + blob[5:])["format_version"] == version
