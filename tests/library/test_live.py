"""Every codec, live: targets, delay and independence of how the samples arrive."""

import numpy as np
import pytest

from ecgcodecs import EcgError, LiveDecoder, LiveEncoder, UnreachableTargetError, VerificationError
from ecgcodecs.beats.noise import beat_noise
from ecgcodecs.methods import CODECS
from tests.library.live_streams import (
    BEAT_CODECS,
    INVALID,
    RATE,
    TYPICAL,
    USABLE,
    decode_all,
    encode_all,
    encoder_for,
    scale_allowances,
    signal,
)
from tests.library.signals import AWKWARD, awkward_row, ecg_rows, record_of

ERROR_TARGETS = ["lossless", "max=10", "rms=15", "rms=0.3", "prd=6", "prdn=6", "noise"]
ERROR_CASES = [
    (name, target)
    for name in USABLE
    for target in (ERROR_TARGETS if name in [*BEAT_CODECS, "predictive"] else ["prdn=6"])
    if target.partition("=")[0] in CODECS[name].targets
]


def assert_each_packet_keeps(target, rows, parts):
    kind, _, number = target.partition("=")
    assert [part.start for part in parts] == [0, *(part.stop for part in parts[:-1])]
    assert parts[-1].stop == rows.shape[1]
    for part in parts[:-1]:
        assert not (part.lost or part.discarded)
        for sent, got in zip(rows[:, part.start : part.stop], part.digital, strict=True):
            assert np.array_equal(sent == INVALID, got == INVALID)
            x, y = sent[sent != INVALID], got[sent != INVALID]
            if len(x):
                assert error_of(kind, x, (x - y).astype(float)) <= float(number or 0)


def error_of(kind, x, errors):
    """At one µV a step."""
    rms = np.sqrt(np.mean(errors**2))
    if kind in ("lossless", "max"):
        return np.abs(errors).max()
    if kind == "rms" or not rms:
        return rms
    if kind == "noise":
        return rms - beat_noise(x[None], RATE, np.array([0, len(x)]))[0, 0]
    return 100 * rms / np.sqrt(np.mean((x - x.mean() * (kind == "prdn")) ** 2))


@pytest.mark.parametrize(("codec", "target"), ERROR_CASES)
def test_every_packet_keeps_an_error_target_and_its_invalid_samples(codec, target):
    rows, encoder = signal(), encoder_for(codec, target)
    parts = decode_all(encoder.header, encode_all(encoder, rows))
    assert len(parts) > 3
    assert_each_packet_keeps(target, rows, parts)


@pytest.mark.parametrize("codec", BEAT_CODECS)
def test_corrections_close_the_gap_that_a_codec_leaves(codec, monkeypatch):
    scale_allowances(monkeypatch, codec, 9)
    rows, encoder = signal(), encoder_for(codec, "rms=8")
    assert_each_packet_keeps("rms=8", rows, decode_all(encoder.header, encode_all(encoder, rows)))


@pytest.mark.parametrize("codec", TYPICAL)
@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_signals_keep_the_target(codec, kind):
    rows = awkward_row(kind, 700, 32, RATE, 1)[None]
    target = "max=3" if codec == "predictive" else "prdn=5"
    encoder = encoder_for(codec, target, leads=1)
    assert_each_packet_keeps(target, rows, decode_all(encoder.header, encode_all(encoder, rows)))


@pytest.mark.parametrize("codec", USABLE)
@pytest.mark.parametrize("length", [0, 1])
def test_the_shortest_streams(codec, length):
    rows, encoder = signal()[:, :length], encoder_for(codec)
    packets = encode_all(encoder, rows)
    assert len(packets) == length + 1
    assert_each_packet_keeps("rms=15", rows, decode_all(encoder.header, packets))


@pytest.mark.parametrize(
    ("codec", "target"),
    [(name, "bps=500") for name in USABLE if name != "predictive"]
    + [(name, "ratio=8") for name in ["auto", *BEAT_CODECS]],
)
def test_a_size_target_holds_over_the_stream_with_all_overhead(codec, target):
    # At 16 bits and 250 Hz, the two targets are the same. The last block has a single sample.
    rows = np.hstack([signal(), ecg_rows(13)])[:, : 24 * RATE + 1]
    encoder = encoder_for(codec, target, bits=16)
    packets = encode_all(encoder, rows)
    budget = 500 * rows.size / RATE / 8
    assert 0.93 * budget < len(encoder.header) + sum(map(len, packets)) <= budget
    assert encoder.excess_bytes == 0
    decoded = np.hstack([part.digital for part in decode_all(encoder.header, packets)])
    assert np.array_equal(decoded == INVALID, rows == INVALID)
    assert (decoded - rows).std() < 0.4 * rows[rows != INVALID].std()


def test_a_stream_too_short_to_pay_for_its_header_says_so():
    encoder = encoder_for("auto", "bps=200")
    size = len(encoder.header) + sum(map(len, encode_all(encoder, signal()[:, :RATE])))
    assert encoder.excess_bytes == pytest.approx(size - 50, abs=1)
    assert encoder.excess_bytes > 0


@pytest.mark.parametrize("codec", ["transform", *BEAT_CODECS])
def test_a_rate_below_the_smallest_packets_fails_with_one_that_works(codec):
    rows, encoder = ecg_rows(40), encoder_for(codec, "bps=5")
    with pytest.raises(UnreachableTargetError) as failure:
        encoder.push(rows)
    assert (encoder.pushed, encoder.position) == (0, 0)
    encoder = encoder_for(codec, failure.value.nearest)
    encode_all(encoder, rows)
    assert encoder.excess_bytes == 0


@pytest.mark.parametrize("codec", TYPICAL)
def test_the_delay_holds_even_when_the_heart_stops(codec):
    rows = np.hstack([signal(), np.zeros((2, 6 * RATE), dtype=np.int64)])
    encoder = encoder_for(codec)
    decoder, longest = LiveDecoder(encoder.header), 0
    for start in range(0, rows.shape[1], 5):
        for packet in encoder.push(rows[:, start : start + 5]):
            decoder.push(packet)
        assert (encoder.pushed, encoder.position) == (start + 5, decoder.position)
        longest = max(longest, start + 5 - decoder.position)
    assert 0.7 * encoder.delay_s < longest / RATE <= encoder.delay_s <= 3


def test_an_image_codec_sends_a_packet_for_each_buffer_of_beats():
    rows = np.hstack([ecg_rows(28, leads=1, heart_rate=120), np.zeros((1, 27 * RATE), np.int64)])
    encoder = LiveEncoder(record_of(rows).leads, "rms=20", "jpeg2000", {"buffer": 8})
    parts = decode_all(encoder.header, encode_all(encoder, rows))
    seconds = [(part.stop - part.start) / RATE for part in parts]
    assert seconds[1:6] == pytest.approx([4] * 5, abs=0.4)
    assert max(seconds) == encoder.delay_s == 12
    assert LiveEncoder(record_of(rows).leads, "rms=20", "jpeg2000").delay_s == 24


@pytest.mark.parametrize("codec", TYPICAL)
def test_packets_do_not_depend_on_how_the_samples_are_cut(codec):
    rows = signal()
    encoder = encoder_for(codec, "lossless" if codec == "predictive" else "bps=400")
    twin = LiveEncoder.resume(encoder.checkpoint())
    cuts = np.sort(np.random.default_rng(0).integers(0, rows.shape[1], 60))
    assert encode_all(encoder, rows, cuts) == encode_all(twin, rows)


@pytest.mark.parametrize("codec", BEAT_CODECS)
def test_framing_costs_four_bytes(codec, monkeypatch):
    rows, payloads = ecg_rows(8), []
    kind = type(CODECS[codec].packet_decoder(2, RATE))
    decode = kind.decode
    monkeypatch.setattr(kind, "decode", lambda *call: payloads.append(call[1]) or decode(*call))
    packets = encoder_for(codec, refresh_s=60).push(rows)
    assert [len(a) - len(b) for a, b in zip(packets, payloads, strict=True)][1:6] == [4] * 5


def test_a_packet_that_fails_its_check_is_not_sent_and_nothing_is_lost(monkeypatch):
    rows, encoder = signal(), encoder_for("predictive", "lossless")
    packets = encoder.push(rows[:, :1000])
    decode = CODECS["predictive"].decode
    with monkeypatch.context() as patch:
        patch.setattr(type(CODECS["predictive"]), "decode", lambda _, *rest: decode(*rest) + 1)
        with pytest.raises(VerificationError):
            encoder.push(rows[:, 1000:])
    packets += encode_all(encoder, rows[:, 1000:])
    assert_each_packet_keeps("lossless", rows, decode_all(encoder.header, packets))


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        ([[1, 2]], "one row for each of the 2 leads"),
        (np.zeros((5, 2), dtype=int), r"shape \(5, 2\)"),
        ([[1, 2], [3]], "same number of samples"),
        ([[0.5], [1.0]], "integers, not float64"),
        ([["a"], ["b"]], "integers"),
        (None, "one row"),
        ([[0], [2048]], "'ECG1' has a sample of 2048"),
        ([[2**40], [0]], "from -2048 to 2047"),
        (np.full((2, 1), 2**64 - 1, dtype=np.uint64), "from -2048 to 2047"),
    ],
)
def test_bad_samples_are_refused_and_change_nothing(samples, cause):
    encoder = encoder_for("predictive", bits=12)
    encoder.push([[1, INVALID], [3, 4]])
    before = encoder.checkpoint()
    with pytest.raises(EcgError, match=cause):
        encoder.push(samples)
    assert encoder.checkpoint() == before


def test_an_ended_stream_takes_no_more():
    encoder = encoder_for("predictive")
    assert len(encoder.flush()) == 1
    for ended in (encoder, LiveEncoder.resume(encoder.checkpoint())):
        assert ended.flush() == []
        with pytest.raises(EcgError, match="has ended"):
            ended.push([[1], [2]])


def leads(count=1, rate=RATE, **fields):
    return record_of(np.zeros((count, 0), dtype=int), rate, **fields).leads


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([],), "1 to 16 leads"),
        ((leads(17),), "1 to 16 leads"),
        ((["II"],), "list of ecgcodecs.Lead"),
        ((leads() + leads(rate=500),), "250, 500 Hz"),
        ((leads(rate=1e6),), "one rate from"),
        ((leads(gain=None), "rms=10"), "no calibration"),
        ((leads(ecg=False), "prdn=2"), "not ECG"),
        ((leads(), "ratio=10"), "bits"),
        ((leads(), "diagnostic"), "max=10"),
        ((leads(), "lossless", "jpeg2000"), "does not offer"),
        ((leads(), "rms=10", "jpeg2000", {"buffer": 1}), "Option buffer"),
        ((leads(), "rms=10", "codebook", {"reference": "filtered"}), "Filter the samples"),
    ],
)
def test_a_stream_that_cannot_be_is_refused(arguments, cause):
    with pytest.raises(EcgError, match=cause):
        LiveEncoder(*arguments)


@pytest.mark.parametrize("refresh_s", [0, -1, 1e9, float("nan"), "2"])
def test_a_bad_refresh_interval_is_refused(refresh_s):
    with pytest.raises(EcgError, match="refresh_s"):
        LiveEncoder(leads(), refresh_s=refresh_s)


def test_the_header_is_small_and_describes_the_stream():
    described = leads(8, 257.5, baseline=12.0, bits=14, invalid_code=-8192)
    header = LiveEncoder(described, "rms=10").header
    decoder = LiveDecoder(header)
    assert len(header) < 150
    assert (decoder.codec, str(decoder.target)) == ("transform", "rms=10")
    for field in ("name", "rate", "gain", "baseline", "unit", "bits", "invalid_code"):
        assert [getattr(a, field) for a in decoder.leads] == [getattr(a, field) for a in described]
