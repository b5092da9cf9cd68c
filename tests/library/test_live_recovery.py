"""Live streams over a bad link, and across processes."""

import random
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from ecgcodecs import EcgError, LiveDecoder, LiveEncoder
from ecgcodecs.live import framing
from ecgcodecs.live.header import LiveHeader
from tests.library.live_streams import (
    BEAT_CODECS,
    RATE,
    TYPICAL,
    decode_all,
    encode_all,
    encoder_for,
    scale_allowances,
    signal,
)
from tests.library.signals import ecg_rows


@cache
def stream_of(codec):
    """The header, the packets, and what each gives on a perfect link."""
    encoder = encoder_for(codec)
    packets = encode_all(encoder, signal())
    return encoder.header, packets, decode_all(encoder.header, packets)


def lost_from(codec, arrivals):
    """The ranges reported lost. Every other sample must come once, in order, and right."""
    header, _, clean = stream_of(codec)
    whole, lost, position = np.hstack([part.digital for part in clean]), [], 0
    for part in decode_all(header, arrivals):
        assert part.start == position + len(part.lost)
        assert np.array_equal(part.digital, whole[:, part.start : part.stop])
        if part.lost:
            assert part.lost == range(position, part.start)
            lost.append(part.lost)
        position = part.stop
    assert position == whole.shape[1]
    return lost


def until_next_refresh(codec, index):
    _, packets, clean = stream_of(codec)
    after = next(i for i in range(index + 1, len(packets)) if LiveDecoder.is_refresh(packets[i]))
    return range(clean[index].start, clean[after].start)


@pytest.mark.parametrize("codec", TYPICAL)
def test_any_lost_packet_costs_the_samples_up_to_the_next_refresh(codec):
    packets = stream_of(codec)[1]
    for index in range(len(packets) - 1):
        arrivals = packets[:index] + packets[index + 1 :]
        assert lost_from(codec, arrivals) == [until_next_refresh(codec, index)]


@pytest.mark.parametrize("codec", TYPICAL)
def test_repeats_cost_nothing_and_ask_for_no_refresh(codec):
    header, packets, _ = stream_of(codec)
    decoder = LiveDecoder(header)
    for index, packet in enumerate(packets):
        assert not decoder.push(packet).discarded
        assert all(decoder.push(old).discarded for old in packets[max(index - 5, 0) : index + 1])
        assert not decoder.needs_refresh
    assert decoder.ended


@pytest.mark.parametrize("codec", TYPICAL)
def test_a_link_that_drops_repeats_delays_and_damages_gives_no_wrong_sample(codec):
    packets, draw = stream_of(codec)[1], random.Random(0)
    gaps = 0
    for _ in range(12):
        timed = []
        for index, packet in enumerate(packets[:-1]):
            fates = [[packet], [], [packet, packet], [packet[:-1]], [packet + b"\0"], [b""]]
            for arrival in draw.choices(fates, [12, 1, 1, 1, 1, 1])[0]:
                timed.append((index + draw.choice([0, 0, 0, 2.5]), arrival))
        gaps += len(lost_from(codec, [packet for _, packet in sorted(timed)] + packets[-1:]))
    assert gaps > 5


@pytest.mark.parametrize("codec", TYPICAL)
def test_every_flipped_bit_is_caught_and_a_resent_packet_is_taken(codec):
    header, packets, clean = stream_of(codec)
    decoder = LiveDecoder(header)
    for packet, part in zip(packets[:2], clean, strict=False):
        for bit in range(8 * len(packet)):
            flipped = (int.from_bytes(packet) ^ 1 << bit).to_bytes(len(packet))
            assert decoder.push(flipped).discarded
        assert decoder.needs_refresh
        assert np.array_equal(decoder.push(packet).digital, part.digital)
        assert not decoder.needs_refresh


@pytest.mark.parametrize("codec", TYPICAL)
def test_nonsense_behind_a_sound_checksum_never_raises_another_error(codec):
    header, packets, _ = stream_of(codec)
    key, draw, discarded = LiveHeader.parse(header).key, random.Random(0), 0
    body = framing.unseal(packets[0], 0, None, key).body
    for _ in range(60):
        data = bytearray(body.data)
        data[int(len(data) * draw.random() ** 3)] = draw.randrange(256)
        forged, _ = framing.seal(replace(body, data=bytes(data)), 0, framing.Progress(), key)
        try:
            discarded += LiveDecoder(header).push(forged).discarded
        except EcgError:
            discarded += 1
    assert discarded


@pytest.mark.parametrize("codec", BEAT_CODECS)
def test_a_loss_of_a_whole_cycle_of_sequence_numbers_is_noticed(codec):
    encoder = encoder_for(codec, leads=1, refresh_s=600)
    packets = encode_all(encoder, ecg_rows(40, leads=1, heart_rate=130))
    rest = packets[2 + framing.SEQUENCE_NUMBERS : -1]
    assert rest
    assert all(part.discarded for part in decode_all(encoder.header, packets[:2] + rest)[2:])


def test_packets_of_a_like_stream_are_not_taken():
    other = encoder_for("predictive").header
    assert all(part.discarded for part in decode_all(other, stream_of("predictive")[1]))


@pytest.mark.parametrize("codec", BEAT_CODECS)
def test_refresh_points_come_at_the_interval(codec):
    _, packets, clean = stream_of(codec)
    starts = [
        b.start for a, b in zip(packets[:-1], clean, strict=False) if LiveDecoder.is_refresh(a)
    ]
    assert starts[0] == 0
    assert len(starts) >= 3
    assert all(3 <= seconds < 5 for seconds in np.diff(starts) / RATE)


@pytest.mark.parametrize("codec", BEAT_CODECS)
def test_a_refresh_on_request_ends_a_gap_at_once(codec):
    rows, encoder = signal(), encoder_for(codec, refresh_s=600)
    decoder = LiveDecoder(encoder.header)
    first, _, *rest = encoder.push(rows[:, :1500])
    received = decoder.push(first).stop
    assert all(decoder.push(packet).discarded for packet in rest)
    assert decoder.needs_refresh
    encoder.refresh()
    sent = encoder.position
    parts = list(map(decoder.push, encode_all(encoder, rows[:, 1500:])))
    assert parts[0].lost == range(received, sent)
    assert not any(part.discarded for part in parts)
    assert (decoder.position, decoder.needs_refresh) == (rows.shape[1], False)


@pytest.mark.parametrize("codec", TYPICAL)
def test_an_encoder_resumed_for_every_block_gives_the_same_packets(codec):
    steady = encoder_for(codec, "max=5" if codec == "predictive" else "bps=400", refresh_s=4)
    checkpoint = steady.checkpoint()
    for number, block in enumerate(np.array_split(signal(), 11, axis=1)):
        resumed = LiveEncoder.resume(checkpoint)
        assert resumed.push(block) == steady.push(block)
        if number == 6:
            resumed.refresh()
            steady.refresh()
        checkpoint = resumed.checkpoint()
    assert LiveEncoder.resume(checkpoint).flush() == steady.flush()


def test_another_process_carries_on():
    encoder = encoder_for(BEAT_CODECS[0], refresh_s=20)
    encoder.push(signal())
    program = (
        "import sys, ecgcodecs; encoder = ecgcodecs.LiveEncoder.resume(sys.stdin.buffer.read()); "
        "sys.stdout.buffer.write(b''.join(encoder.flush()))"
    )
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, input=encoder.checkpoint(), capture_output=True, check=True)
    assert done.stdout == b"".join(encoder.flush())


@pytest.mark.parametrize("codec", BEAT_CODECS)
def test_a_replay_that_codes_differently_carries_on_with_a_refresh(codec, monkeypatch):
    rows, encoder = signal(), encoder_for(codec, refresh_s=600)
    packets = encoder.push(rows[:, :1300])
    scale_allowances(monkeypatch, codec, 0.5)
    rest = encode_all(LiveEncoder.resume(encoder.checkpoint()), rows[:, 1300:])
    assert LiveDecoder.is_refresh(rest[0])
    parts = decode_all(encoder.header, packets + rest)
    assert not any(part.discarded or part.lost for part in parts)
    assert parts[-1].stop == rows.shape[1]


def test_a_damaged_header_or_checkpoint_is_refused():
    encoder = encoder_for("predictive")
    encoder.push(signal()[:, :10])
    header, checkpoint = encoder.header, encoder.checkpoint()
    for start, good, other in [
        (LiveDecoder, header, checkpoint),
        (LiveEncoder.resume, checkpoint, header),
    ]:
        flipped = [good[:at] + bytes([good[at] ^ 4]) + good[at + 1 :] for at in range(len(good))]
        for bad in [*flipped, *(good[:end] for end in range(len(good))), other, "text", None]:
            with pytest.raises(EcgError):
                start(bad)
    with pytest.raises(EcgError, match="bytes, not str"):
        LiveDecoder(header).push("text")
