"""Limits on every beat, through a codec that ignores them, so that the pipeline does it all."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecgcodecs
from ecgcodecs.methods import CODECS
from ecgcodecs.pipeline import beat_search
from ecgcodecs.pipeline.spans import Span, pack_spans, unpack_spans
from ecgcodecs.record import Calibration
from tests.library.rounding_codec import Rounding
from tests.library.signals import assert_target_met, ecg_rows, record_of

TARGETS = ["rms=4", "prd=3", "prdn=6", "noise"]


@pytest.fixture(autouse=True)
def rounding(monkeypatch):
    monkeypatch.setitem(CODECS, "rounding", Rounding())


def troubled_record():
    rows = ecg_rows(seconds=20)
    rows[0, 1000:1700] = 37
    rows[1, 2050:2900] = rows[1, 10:4000:97] = 3
    return record_of(rows, invalid_code=3, baseline=5)


@pytest.mark.parametrize("target", TARGETS)
def test_every_beat_keeps_its_limit_and_uses_it(target, monkeypatch):
    monkeypatch.setattr("ecgcodecs.record.lead.WINDOW_SAMPLES", 333)
    record = troubled_record()
    blob = ecgcodecs.encode(record, target, "rounding")
    assert_target_met(record, blob, target)
    limit = ecgcodecs.Target.parse(target).value or 1
    for lead in ecgcodecs.evaluate(record, blob).leads:
        assert 0.97 * limit < lead.worst_beat <= limit


@pytest.mark.parametrize("target", ["prdn=6", "noise"])
def test_a_flat_beat_comes_out_exact(target):
    back = ecgcodecs.decode(ecgcodecs.encode(troubled_record(), target, "rounding"))
    assert (back.leads[0].digital[1200:1500] == 37).all()


@pytest.mark.parametrize("target", ["rms=4", "prd=3"])
def test_a_change_of_calibration_inside_a_beat_is_followed(target):
    record = troubled_record().map_leads(
        lambda lead: replace(lead, recalibrations=(Calibration(3050, 400.0, 60.0),))
    )
    assert_target_met(record, ecgcodecs.encode(record, target, "rounding"), target)


@pytest.mark.parametrize("target", TARGETS)
def test_the_check_catches_one_beat_over_its_limit(target, monkeypatch):
    honest = beat_search.beat_limits

    def lax_on_one_beat(*arguments):
        limits = honest(*arguments) / 2
        limits[0, 2] *= 2.4
        return limits

    monkeypatch.setattr(beat_search, "beat_limits", lax_on_one_beat)
    with pytest.raises(ecgcodecs.VerificationError, match=r"ECG0 misses .* a beat with an error"):
        ecgcodecs.encode(troubled_record(), target, "rounding")


@given(
    errors=st.lists(st.integers(-9, 9) | st.integers(1 - 2**32, 2**32 - 1), min_size=1),
    share=st.sampled_from([0, 1e-18, 1e-6, 0.3, 0.999]),
)
@settings(max_examples=60)
def test_a_span_leaves_no_more_than_is_allowed(errors, share):
    row = np.array([0, 0, *errors])
    allowed = share * (row.astype(float) ** 2).sum()
    left = row - unpack_spans(pack_spans([Span.fit(2, row[2:], allowed)]), 1, len(row))[0]
    assert (left.astype(float) ** 2).sum() <= allowed * (1 + 1e-12)


def test_a_narrow_miss_costs_a_few_bytes():
    beats = np.random.default_rng(0).normal(0, 6, (100, 300)).round().astype(np.int64)
    spans = [Span.fit(900 * i, row, 0.98 * (row**2).sum()) for i, row in enumerate(beats)]
    assert len(pack_spans(spans)) < 5 * len(spans)


def test_a_span_beyond_its_chunk_is_damage():
    with pytest.raises(ecgcodecs.DamagedFileError, match="outside its chunk"):
        unpack_spans(pack_spans([Span(18, 1, np.ones(3, dtype=np.int64))]), 2, 10)
