"""What every codec owes, through the pipeline, on every kind of signal."""

from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecgcodecs
from ecgcodecs.methods import CODECS, available_codecs
from tests.library.signals import AWKWARD, assert_target_met, awkward_row, ecg_rows, record_of

pytestmark = pytest.mark.slow

EXAMPLES = {
    "lossless": ["lossless"],
    "max": ["max=0", "max=10", "max=300"],
    "rms": ["rms=0.2", "rms=10", "rms=200"],
    "prd": ["prd=0.05", "prd=2"],
    "prdn": ["prdn=0", "prdn=5", "prdn=150"],
    "ratio": ["ratio=1.5", "ratio=12"],
    "bps": ["bps=550"],
    "diagnostic": ["diagnostic"],
    "noise": ["noise"],
}
AVAILABLE = [codec for codec in ecgcodecs.describe_codecs() if not codec["unavailable"]]
OFFERED = {codec["name"]: codec["targets"] for codec in AVAILABLE}
CHOICES = {
    codec["name"]: {o["name"]: o["choices"] for o in codec["options"] if o["choices"]}
    for codec in AVAILABLE
}
SIZED = [name for name, kinds in OFFERED.items() if "ratio" in kinds]


@st.composite
def awkward_records(draw):
    leads = draw(st.sampled_from([1, 1, 2, 3, 16]) | st.integers(1, 16))
    length = draw(st.sampled_from([1, 2, 3, 17, 300, 1001] + [2750] * (leads < 6)))
    bits, rate = draw(st.integers(8, 32)), draw(st.sampled_from([100, 128, 257.5, 1000, 2000]))
    kinds = draw(st.lists(st.sampled_from(AWKWARD), min_size=leads, max_size=leads))
    rows = np.stack([awkward_row(kind, length, bits, rate, i) for i, kind in enumerate(kinds)])
    code = draw(st.sampled_from([None, -(2 ** (bits - 1)), 3]))
    if code is not None:
        rows[0, draw(st.slices(length))] = code
    gain = draw(st.sampled_from([200.0, 1000.0, 33333.3]))
    return record_of(rows, rate, bits=bits, invalid_code=code, gain=gain, baseline=5)


def encode_and_check(record, target, codec, options, chunks):
    """Cuts the record into about `chunks` chunks; the last is seldom full."""
    samples = max(sum(map(len, record.leads)) // chunks + 17, 40 * len(record.leads))
    with ExitStack() as patches:
        for one in CODECS.values():
            patches.enter_context(patch.object(type(one), "chunk_samples", samples))
        try:
            blob = ecgcodecs.encode(record, target, codec, options, verify=False)
        except ecgcodecs.UnreachableTargetError as refusal:
            assert target.startswith(("ratio", "bps"))
            target = refusal.nearest
            blob = ecgcodecs.encode(record, target, codec, options, verify=False)
    assert_target_met(record, blob, target)
    return len(blob)


@pytest.mark.parametrize("codec", OFFERED)
def test_no_target_is_ever_exceeded(codec):
    targets = [target for kind in OFFERED[codec] for target in EXAMPLES[kind]]
    options = {name: st.sampled_from(choices) for name, choices in CHOICES[codec].items()}

    @given(
        awkward_records(),
        st.sampled_from(targets),
        st.fixed_dictionaries(options),
        st.sampled_from([1, 1, 3]),
    )
    @settings(max_examples=60 if codec in ("auto", "predictive", "transform") else 25)
    def check(record, target, options, chunks):
        encode_and_check(record, target, codec, options, chunks)

    check()


@pytest.mark.parametrize("codec", SIZED)
def test_error_targets_hold_with_no_beats_a_long_pause_and_fibrillation(codec):
    for kind in "flat", "pause", "fibrillation":
        record = record_of([awkward_row(kind, 2500, 12, 128, seed=2)], 128, bits=12)
        own = CODECS[codec].beat_targets if codec in CODECS else ()
        for target in sorted({"rms", *own}):
            encode_and_check(record, EXAMPLES[target][len(EXAMPLES[target]) // 2], codec, {}, 1)


@given(record=awkward_records(), chunks=st.sampled_from([1, 3]))
def test_diagnostic_is_never_exceeded(record, chunks):
    encode_and_check(record, "diagnostic", "transform", {}, chunks)


@given(record=awkward_records(), target=st.sampled_from(["lossless", *EXAMPLES["max"]]))
def test_the_fast_effort_keeps_its_targets(record, target):
    encode_and_check(record, target, "predictive", {"effort": "fast"}, chunks=2)


@pytest.mark.parametrize("kind", AWKWARD)
@pytest.mark.parametrize("bits", [8, 32])
def test_every_kind_of_signal_meets_every_kind_of_target(kind, bits):
    record = record_of([awkward_row(kind, 1501, bits, 128, seed=1)], 128, bits=bits)
    exact_size = len(ecgcodecs.encode(record))
    for offered in OFFERED["auto"]:
        target = EXAMPLES[offered][len(EXAMPLES[offered]) // 2]
        size = encode_and_check(record, target, "auto", {}, chunks=1)
        assert size <= exact_size


@pytest.mark.parametrize("codec", available_codecs())
def test_targets_hold_over_many_chunks_and_any_thread_count(codec, monkeypatch):
    monkeypatch.setattr(type(CODECS[codec]), "chunk_samples", 4500)
    record = record_of(ecg_rows(seconds=23.3))
    for kind in OFFERED[codec]:
        target = EXAMPLES[kind][len(EXAMPLES[kind]) // 2]
        blob = ecgcodecs.encode(record, target, codec, threads=3)
        assert ecgcodecs.info(blob)["chunks"] > 2
        assert_target_met(record, blob, target)
    assert blob == ecgcodecs.encode(record, target, codec, threads=1)


@pytest.mark.parametrize("codec", SIZED)
@pytest.mark.parametrize(
    ("ratio", "chunk_samples"), [(3.2, 8000), (3.2, 1 << 19), (8, 1 << 19), (40, 8000)]
)
def test_a_size_target_spends_its_budget_even_if_the_end_is_flat(
    codec, ratio, chunk_samples, monkeypatch
):
    for one in CODECS.values():
        monkeypatch.setattr(type(one), "chunk_samples", chunk_samples)
    rows = ecg_rows(seconds=60, noise_uv=30)
    rows[:, -4000:] = 0
    blob = ecgcodecs.encode(record_of(rows), f"ratio={ratio}", codec)
    exact = np.array_equal([lead.digital for lead in ecgcodecs.decode(blob).leads], rows)
    budget = rows.size * 2 / ratio
    assert len(blob) <= budget
    assert exact or len(blob) >= 0.97 * budget


@pytest.mark.parametrize("codec", [name for name, kinds in OFFERED.items() if "rms" in kinds])
def test_an_error_target_is_used_and_not_just_met(codec):
    # With less noise a template alone meets the limit, and a few bytes move the error by a tenth.
    record = record_of(ecg_rows(seconds=60, noise_uv=15))
    report = ecgcodecs.evaluate(record, ecgcodecs.encode(record, "rms=15", codec))
    assert all(14 < lead.rms_uv <= 15 for lead in report.leads)
    assert report.size.ratio > 10


@pytest.mark.parametrize("codec", OFFERED)
@pytest.mark.parametrize("bits", [8, 13, 32])
def test_noise_hardly_grows(codec, bits):
    rows = [awkward_row("noise", 6000, bits, 250, seed) for seed in range(2)]
    record = record_of(rows, bits=bits, invalid_code=-(2 ** (bits - 1)))
    target = "lossless" if "lossless" in OFFERED[codec] else "rms=0.1"
    assert len(ecgcodecs.encode(record, target, codec)) <= 12000 * bits / 8 * 1.01 + 200
