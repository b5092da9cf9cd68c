"""The realtime codec's own stages and modes. test_contract.py has what every codec owes."""

from itertools import pairwise

import numpy as np
import pytest
import pywt
from scipy import signal

import ecgcodecs
from ecgcodecs.beats.noise import beat_noise
from ecgcodecs.entropy.bits import bit_position, finish_writing, start_reading, start_writing
from ecgcodecs.methods.base import Chunk, Shape
from ecgcodecs.methods.packets import Allowance
from ecgcodecs.methods.realtime import Realtime
from ecgcodecs.methods.realtime.apcm import FIRST_STEP_CODE
from ecgcodecs.methods.realtime.coder import BeatWriter
from ecgcodecs.methods.realtime.coiflet import analyse, synthesise
from ecgcodecs.methods.realtime.fields import code_lead
from ecgcodecs.methods.realtime.segments import Segmenter
from ecgcodecs.methods.realtime.selection import Selection
from ecgcodecs.methods.realtime.templates import (
    FIRST_STORED,
    MOST_TEMPLATES,
    NEW_TEMPLATE,
    Templates,
)
from ecgcodecs.targets import Target
from tests.library.signals import AWKWARD, awkward_row, ecg_rows, record_of

CODEC, RATE = Realtime(), 250


def prepared(rows, target="rms=10", **options):
    return CODEC.prepare(Chunk(rows, RATE), Target.parse(target), options)


def beat_energies(errors, cuts):
    return np.add.reduceat(errors.astype(float) ** 2, cuts[:-1], axis=1)


def within(rms):
    return lambda block: Allowance(energy=np.full(len(block), rms**2 * block.shape[1]))


def bump(centre, length=200):
    return np.rint(1000 * np.exp(-(((np.arange(length) - centre) / 3) ** 2)))[None]


@pytest.mark.parametrize("rate", [128, 360, 1000])
def test_noise_is_the_high_passed_signal_from_100_ms_after_the_r_peak(rate):
    rows = np.random.default_rng(0).integers(500, 600, (2, 2 * rate))
    beat = rows[:, rate:]
    passed = signal.sosfilt(signal.butter(5, 20, "high", fs=rate, output="sos"), beat - beat[:, :1])
    expected = np.sqrt(np.mean(passed[:, round(0.35 * rate) :] ** 2, axis=1))
    assert beat_noise(rows, rate, np.array([0, rate, 2 * rate]))[:, 1] == pytest.approx(expected)


@pytest.mark.parametrize("rate", [0.01, 40, 257.5, 1e6])
def test_a_beats_noise_depends_on_its_own_samples_alone(rate):
    rows, cuts = np.random.default_rng(1).integers(-99, 99, (3, 400)), np.array([0, 1, 3, 150, 400])
    alone = [beat_noise(rows[:, a:b], rate, np.array([0, b - a])) for a, b in pairwise(cuts)]
    noise = beat_noise(rows, rate, cuts)
    assert np.array_equal(noise, np.hstack(alone))
    assert (noise[:, 0] == 0).all()
    assert ((noise[:, 2:] > 10) & (noise[:, 2:] < 99)).all()


@pytest.mark.parametrize("heart_rate", [70, 130, 170, 200])
def test_the_qrs_of_a_fast_rhythm_is_not_taken_for_noise(heart_rate):
    rows = ecg_rows(heart_rate=heart_rate, noise_uv=10)
    assert 6 < np.quantile(beat_noise(rows, RATE, prepared(rows).cuts), 0.9) < 16


def test_the_transform_is_coiflet_3_and_orthonormal():
    row = np.random.default_rng(2).normal(size=64)
    bands, scratch = row.copy(), np.empty(64)
    analyse(bands, scratch)
    finest = pywt.dwt(np.roll(row, 2), "coif3", mode="periodization")[1]
    assert np.sort(np.abs(bands[32:])) == pytest.approx(np.sort(np.abs(finest)))
    assert bands @ bands == pytest.approx(row @ row)
    synthesise(bands, scratch)
    assert bands == pytest.approx(row)


def test_beats_start_250_ms_before_their_peak_and_pauses_are_cut_up():
    segmenter = Segmenter(100)
    segmenter.add(np.array([10, 100, 180, 600]))
    blocks = [(75, False), (80, True), (160, True), (160, False), (100, False), (75, True)]
    assert list(segmenter.last_blocks(650)) == blocks


def test_an_unlike_qrs_makes_a_new_template_even_beside_a_flat_first_lead():
    templates, early, late = (
        Templates(2, RATE),
        *(np.vstack([0 * bump(0), bump(c)]) for c in (55, 70)),
    )
    for beat in (early, late):
        assert templates.match(beat) == NEW_TEMPLATE
        templates.learn(NEW_TEMPLATE, beat)
    assert templates.match(3 * early + 500) == FIRST_STORED
    assert templates.match(late) == FIRST_STORED + 1


def test_a_template_is_averaged_with_every_tenth_beat_that_uses_it():
    templates, heights = Templates(1, RATE), []
    templates.learn(NEW_TEMPLATE, bump(62))
    for _ in range(20):
        templates.learn(FIRST_STORED, 3 * bump(62))
        heights.append(templates.shape(FIRST_STORED, 200).max())
    assert heights == [1000] * 9 + [2000] * 10 + [2500]


def test_a_full_database_drops_the_template_unused_for_longest():
    templates = Templates(1, RATE)
    for level in range(MOST_TEMPLATES):
        templates.learn(NEW_TEMPLATE, np.full((1, 9), level))
    templates.learn(FIRST_STORED, np.zeros((1, 9)))
    templates.learn(NEW_TEMPLATE, np.full((1, 9), 99))
    levels = [
        templates.shape(i, 1).item() for i in range(FIRST_STORED, templates.highest_index + 1)
    ]
    assert levels == [0, *range(2, MOST_TEMPLATES), 99]


def test_long_jumps_and_wide_amplitudes_come_back():
    amplitudes, back = np.zeros((2, 4096), dtype=np.int64)
    amplitudes[[1, 2, 65, 129, 4095]] = [-1, 2**45, 7, -(2**15), 1]
    cursor, stream = start_writing(100)
    code_lead(cursor, stream, amplitudes, 40, 3)
    assert code_lead(*start_reading(finish_writing(cursor, stream)), back, 40, 0) == 3
    assert np.array_equal(back, amplitudes)


@pytest.mark.parametrize("bits", [60, 200, 1500])
def test_a_lead_fills_its_bits_to_within_two_coefficients(bits):
    selection = Selection(ecg_rows(1, leads=1)[0], np.zeros(RATE), FIRST_STEP_CODE)
    step_code = selection.fit_bits(bits)
    cursor, stream = start_writing(1000)
    code_lead(cursor, stream, selection.amplitudes, FIRST_STEP_CODE, step_code)
    assert bits - 30 <= bit_position(cursor) <= bits


@pytest.mark.parametrize("kind", AWKWARD)
@pytest.mark.parametrize("bits", [12, 32])
def test_the_codec_alone_keeps_any_limit_on_every_beat(kind, bits):
    rows = np.stack([awkward_row(kind, 2001, bits, RATE, seed) for seed in range(2)])
    encoder = prepared(rows)
    rms = np.random.default_rng(3).choice([0, 0.2, 3, 500], (2, len(encoder.cuts) - 1))
    allowed = rms**2 * np.diff(encoder.cuts)
    trial, shape = encoder.encode_within(allowed), Shape(*rows.shape, RATE)
    assert np.array_equal(CODEC.decode(trial.payload(), shape), trial.decoded())
    assert np.array_equal(CODEC.stored_cuts(trial.payload(), shape), encoder.cuts)
    assert (beat_energies(trial.decoded() - rows, encoder.cuts) <= allowed).all()


def test_a_constant_rate_holds_on_every_beat():
    encoder = prepared(ecg_rows(30, ectopic_share=0.2), "bps=500")
    packets = encoder.encode(np.array([2.0, 2.0])).packets[1:-1]
    rates = np.array([len(packet.payload) / packet.decoded.size for packet in packets])
    assert np.abs(rates / rates.mean() - 1).max() < 0.06


def test_noise_following_spends_nothing_on_a_burst_of_noise():
    quiet = ecg_rows(30, noise_uv=10)
    noisy = quiet.copy()
    noisy[:, 3000:6000] += np.random.default_rng(4).integers(-100, 101, (2, 3000))

    def growth(target):
        sizes = [len(ecgcodecs.encode(record_of(r), target, "realtime")) for r in (quiet, noisy)]
        return sizes[1] / sizes[0]

    assert growth("noise") < 1.05
    assert growth("rms=10") > 1.5


def test_a_wandering_baseline_is_kept_cheaply_unless_the_reference_is_filtered():
    steady = ecg_rows(60)
    wander = np.rint(400 * np.sin(2 * np.pi * 0.1 * np.arange(steady.shape[1]) / RATE)).astype(int)
    blobs = [
        ecgcodecs.encode(record_of(steady + wander), "rms=20", "realtime", {"reference": reference})
        for reference in ("original", "filtered")
    ]
    kept, removed = (ecgcodecs.decode(blob).leads[0].digital for blob in blobs)
    assert kept @ wander / (wander @ wander) == pytest.approx(1, abs=0.1)
    assert removed @ wander / (wander @ wander) == pytest.approx(0, abs=0.02)
    assert len(blobs[0]) < 1.25 * len(blobs[1])


@pytest.mark.parametrize("rate", [128, 1000])
def test_the_live_delay_stays_under_3_s_when_the_heart_stops(rate):
    rows = ecg_rows(20, rate)
    rows[:, 6 * rate : 14 * rate] = 0
    encoder = CODEC.packet_encoder(2, rate, {}, within(10))
    decoder, decoded, pushed = CODEC.packet_decoder(2, rate), [], 0
    for piece in np.array_split(rows, 400, axis=1):
        decoded += [decoder.decode(packet.payload) for packet in encoder.push(piece)]
        pushed += piece.shape[1]
        assert (pushed - sum(block.shape[1] for block in decoded)) / rate <= encoder.delay_s <= 3
    decoded += [decoder.decode(packet.payload) for packet in encoder.flush()]
    cuts = np.cumsum([0, *(block.shape[1] for block in decoded)])
    assert (beat_energies(np.hstack(decoded) - rows, cuts) <= 100 * np.diff(cuts)).all()


def test_live_packets_do_not_depend_on_how_the_samples_are_pushed():
    def payloads(pieces):
        encoder = CODEC.packet_encoder(2, RATE, {}, within(10))
        packets = [p for part in np.array_split(ecg_rows(), pieces, 1) for p in encoder.push(part)]
        return [packet.payload for packet in packets + encoder.flush()]

    assert payloads(1) == payloads(333)


def test_the_first_packet_alone_is_a_refresh():
    packets = CODEC.packet_encoder(2, RATE, {}, within(10)).push(ecg_rows())
    decoder = CODEC.packet_decoder(2, RATE)
    assert [packet.is_refresh for packet in packets[:3]] == [True, False, False]
    assert all(np.array_equal(decoder.decode(p.payload), p.decoded) for p in packets)


def test_a_packet_that_is_cut_extended_or_for_other_leads_is_refused():
    block = ecg_rows(1)
    payload = BeatWriter(2, RATE, True).write(block, True, within(10)(block)).payload
    for leads, damaged in ((2, payload[:-1]), (2, payload + b"\0"), (3, payload), (2, b"")):
        with pytest.raises(ecgcodecs.DamagedFileError):
            CODEC.packet_decoder(leads, RATE).decode(damaged)
