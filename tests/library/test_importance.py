"""What is particular to the importance codec. test_contract.py covers its targets."""

import struct
from dataclasses import replace

import numpy as np
import pytest
import pywt

import ecgcodecs
from benchmarks.augustyniak import measure
from benchmarks.waves import HELD_OUT, load
from ecgcodecs.beats import Waves
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.methods import CODECS
from ecgcodecs.methods.base import Chunk
from ecgcodecs.methods.importance import timeline, tree
from ecgcodecs.methods.importance.function import CYCLE, ImportanceFunction
from ecgcodecs.methods.importance.layout import Layout
from ecgcodecs.quality.diagnostic_distortion import WEIGHTS, diagnostic_distortion_ms
from ecgcodecs.synthetic import synthetic_beats
from tests.library.signals import AWKWARD, awkward_row, ecg_rows, record_of
from tests.needs import public_data

CODEC = CODECS["importance"]
ROWS = ecg_rows(30, 500, ectopic_share=0, noise_uv=15)
PEAKS = synthetic_beats(30, 500, ectopic_share=0)[1:-1, None]
P_WAVE, QRS, ST, T_WAVE = np.r_[-90:-55], np.r_[-15:15], np.r_[25:65], np.r_[95:125]


def trial_of(chunk, step, **options):
    encoder = CODEC.prepare(chunk, None, CODEC.parse_options(options))
    return encoder.encode(np.full(len(chunk.samples), step))


def error_in(zone, **options):
    blob = ecgcodecs.encode(record_of(ROWS, 500), "ratio=10", "importance", options)
    errors = ROWS - [lead.digital for lead in ecgcodecs.decode(blob).leads]
    return np.sqrt(np.mean(errors[:, PEAKS + zone] ** 2))


@pytest.mark.parametrize(
    ("zone", "options"),
    [
        (QRS, {"preset": "qrs"}),
        (P_WAVE, {"preset": "p_wave"}),
        (ST, {"preset": "st_segment"}),
        (T_WAVE, {"points": "st@20:1, st@35:50, st@90:50, tp@20:1"}),
    ],
)
def test_the_important_zone_has_less_error_than_under_flat_weighting(zone, options):
    assert error_in(zone, **options) < 0.5 * error_in(zone, preset="flat")


def test_the_default_preset_moves_wave_boundaries_less_than_flat_weighting():
    public_data("ludb")
    records = load(HELD_OUT, 12)
    default, flat = (
        np.mean([measure(record, "bps=500", preset).d_ms for record in records])
        for preset in (CODEC.parse_options({})["preset"], "flat")
    )
    assert default < flat


@pytest.mark.parametrize("kind", AWKWARD)
@pytest.mark.parametrize(("length", "rate", "step"), [(1, 100, 9.0), (3001, 257.5, 0.5)])
def test_the_payload_alone_decodes_to_the_trial(kind, length, rate, step):
    chunk = Chunk(np.stack([awkward_row(kind, length, bits, rate, 1) for bits in (12, 32)]), rate)
    trial = trial_of(chunk, step)
    assert np.array_equal(CODEC.decode(trial.payload(), chunk.shape), trial.decoded())
    assert np.abs(trial.decoded() - chunk.samples).max() <= 1


def test_the_transform_is_db5():
    signal = np.random.default_rng(0).normal(size=64)
    halves = pywt.dwt(np.roll(signal, -4), "db5", "periodization")
    assert np.allclose(tree.analyse(signal, np.array([0, 64]), 1)[1], np.concatenate(halves))


def test_the_tree_follows_what_the_weights_make_important():
    cuts, times = np.array([0, 512]), np.arange(512)
    tone = 100 * np.sin(2.5 * times) * (times < 256)
    clicks = 900.0 * ((times > 256) & (times % 16 == 0))
    energies = tree.analyse(tone + clicks, cuts, 5) ** 2
    on_tone, on_clicks = (
        tree.best_depths(energies * tree.decimate(1e-6 + half, cuts, 5), 20.0, cuts)
        for half in (times < 200, times > 300)
    )
    assert on_tone.max() >= 3
    assert on_clicks.max() == 0


def test_the_function_is_fitted_to_each_beat_and_not_stretched_over_a_pause():
    marks = np.array([[50, 60, 70, 80, 120], [150, 170, 175, 195, 220], [900, 910, 920, 930, 970]])
    phases = timeline.phases_of(marks, 125, 1000)
    assert (phases[marks] == [0, 100, 200, 300, 400]).all()
    assert phases[[75, 185, 135, 260, 860]].tolist() == [250, 250, 450, 450, 450]
    assert (phases[350:770] == CYCLE).all()


def test_points_are_joined_around_the_cycle():
    table = ImportanceFunction.parse("QRS @ 0% : 10, tp@50:2,").table()
    assert table[[200, 325, 450, 75, CYCLE]].tolist() == pytest.approx([5, 3, 1, 3, 3])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"points": "qrs=5"}, "SECTION@PERCENT:IMPORTANCE"),
        ({"points": ","}, "SECTION@PERCENT:IMPORTANCE"),
        ({"points": "qrs@5:0.5"}, "whole numbers"),
        ({"points": "u@5:1"}, "one of p, pq, qrs, st, tp"),
        ({"points": "p@101:1"}, "0 to 100 per cent"),
        ({"points": "p@1:0"}, "from 1 to 10000"),
        ({"points": "tp@100:1, p@0:2"}, "two importances"),
        ({"points": "p@1:1", "preset": "flat"}, "only one of the two"),
    ],
)
def test_bad_points_are_refused_before_any_coding(options, cause):
    with pytest.raises(ecgcodecs.UsageError, match=cause):
        CODEC.parse_options(options)


def test_a_payload_with_impossible_fields_is_damaged():
    chunk = Chunk(ROWS[:1, :2000], 500)
    sound = Layout.of(chunk, ImportanceFunction.parse("p@0:1, qrs@0:9"))
    scale = b"\0" + struct.pack("<f", 8)
    assert CODEC.decode(sound.packed + scale, chunk.shape).shape == (1, 2000)
    for payload in (
        replace(sound, sizes=sound.sizes + 1).packed + scale,
        replace(sound, marks=sound.marks[::-1]).packed + scale,
        replace(sound, marks=sound.marks * 9).packed + scale,
        sound.packed + b"\0" + struct.pack("<f", np.nan),
        sound.packed,
    ):
        with pytest.raises(DamagedFileError):
            CODEC.decode(payload, chunk.shape)


def test_diagnostic_distortion_has_the_paper_s_weights_and_skips_absent_waves():
    assert list(WEIGHTS.values()) == pytest.approx([0.174, 0.179, 0.317, 0.24, 0.09], abs=1e-3)
    original = Waves(*np.zeros((7, 3)))
    marks = np.zeros((7, 3))
    marks[3], marks[:3, 1], marks[:, 2] = -5, np.nan, np.nan
    found = diagnostic_distortion_ms(original, Waves(*marks), 500)
    assert found.tolist() == pytest.approx([3.17, 3.17 / 0.647, np.nan], abs=0.01, nan_ok=True)
