"""What `ecgcodecs.inspection` shows, against the file's bytes and the decoded samples."""

import io
from itertools import pairwise

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs import inspection
from ecgcodecs.errors import UsageError
from ecgcodecs.inspection import NothingToShowError, Part, budget, importance, packets
from ecgcodecs.methods import CODECS
from ecgcodecs.pipeline.reader import EcgzReader
from ecgcodecs.synthetic import synthetic_beats
from tests.library.signals import ecg_rows, noise_of, record_of
from tests.needs import require

RATE, SECONDS, INVALID = 250, 40, -32768
PEAKS = synthetic_beats(SECONDS, RATE, ectopic_share=0)
ODD = PEAKS[33]


@pytest.fixture(scope="module")
def record():
    """5 µV a step. In the second lead and the second half, one beat is upside down."""
    rows = ecg_rows(SECONDS, RATE, ectopic_share=0)
    rows[1, ODD - 20 : ODD + 90] *= -1
    return record_of(rows, RATE, gain=200.0, bits=16, invalid_code=INVALID)


@pytest.fixture(autouse=True)
def two_chunks(monkeypatch):
    for codec in CODECS.values():
        monkeypatch.setattr(type(codec), "chunk_samples", SECONDS * RATE)


def second_half(record, codec, target="rms=50", **options):
    """The odd beat's lead and chunk, and the file."""
    blob = ecgcodecs.encode(record, target=target, codec=codec, options=options)
    return Part(EcgzReader(blob), lead=1, chunk=1), blob


def with_invalid(record, start, stop):
    rows = np.stack([lead.digital for lead in record.leads])
    rows[1, start:stop] = INVALID
    return record_of(rows, RATE, gain=200.0, bits=16, invalid_code=INVALID)


@pytest.mark.parametrize("codec", ["jpeg2000", "h264"])
def test_the_stored_image_is_a_permutation_of_the_decoded_beats(record, codec):
    require(not CODECS[codec].missing(), "needs PyAV")
    part, _ = second_half(record, codec, variant="type3")
    image = inspection.beat_image(part)
    assert (image.levelled, image.sorting, image.pieces) == (True, "complexity", [(20, 40)])
    assert sorted(image.order) == list(range(len(image.stored))) != list(image.order)
    assert np.abs(image.times_s[1:] - PEAKS[PEAKS > 20 * RATE] / RATE).max() < 0.03
    decoded_uv = 5.0 * CODECS[codec].decode(part.payload, part.shape)[1]
    times = 20 + np.arange(len(decoded_uv)) / RATE
    for beat in range(1, len(image.order) - 1):  # The chunk's ends cut the other two short.
        (row,) = image.stored[image.order == beat]
        at = image.times_s[beat] + np.linspace(0, image.lengths_s[beat] - 1 / RATE, len(row))
        wanted = np.interp(at, times, decoded_uv - decoded_uv.mean())
        assert np.sqrt(np.mean((row + image.levels[beat] - wanted) ** 2)) < 40
    assert wanted.std() > 400


def test_a_small_buffer_gives_images_that_tile_the_chunk(record):
    part, _ = second_half(record, "jpeg2000", buffer=8, variant="period-sorted")
    pieces = inspection.beat_image(part).pieces
    images = [inspection.beat_image(part, piece) for piece in range(len(pieces))]
    assert len(images) >= 3
    assert [image.times_s[0] for image in images] == [start for start, _ in pieces]
    assert sum(image.lengths_s.sum() for image in images) == pytest.approx(20)
    assert all((np.diff(image.lengths_s[image.order]) >= 0).all() for image in images)
    with pytest.raises(UsageError, match=f"Image {len(pieces)} does not exist"):
        inspection.beat_image(part, len(pieces))


def test_a_planted_beat_is_in_the_unusual_template_that_links_to_it(record):
    part, blob = second_half(record, "codebook")
    gallery = inspection.gallery(part)
    (odd,) = (template for template in gallery.templates if not template.usual)
    assert odd.times_s == pytest.approx([ODD / RATE], abs=0.03)
    assert odd.shape.min() == pytest.approx(5 * record.leads[1].digital[ODD], rel=0.25)
    listed = sum(len(template.times_s) for template in gallery.templates)
    assert listed + gallery.partial_beats == (ecgcodecs.stored_beats(blob) >= 20 * RATE).sum()
    assert all(each.usual for each in inspection.gallery(Part(EcgzReader(blob), 0, 1)).templates)


def test_bits_per_beat_add_up_to_the_payload_and_errors_are_the_decoders(record, monkeypatch):
    monkeypatch.setattr(packets, "MOST_BEATS", 16)
    part, blob = second_half(record, "realtime", "noise")
    pieces = [inspection.beat_costs(part, record, piece) for piece in (0, 1)]
    bits, own, noise, error, times = (
        np.concatenate([getattr(piece, name) for piece in pieces])
        for name in ("packet_bits", "lead_bits", "noise", "error", "times_s")
    )
    assert bits.sum() == 8 * len(part.payload)
    assert (own < bits).all()
    assert times[5:][own[5:].argmax()] == pytest.approx(ODD / RATE, abs=0.03)
    cuts = ecgcodecs.stored_cuts(blob)
    beats = [slice(*ends) for ends in pairwise(cuts[cuts >= 20 * RATE])]
    before, after = record.leads[1].digital, ecgcodecs.decode(blob).leads[1].digital
    assert noise == pytest.approx([5 * noise_of(before[beat], RATE) for beat in beats])
    assert error == pytest.approx([5 * np.sqrt(np.mean((before - after)[b] ** 2)) for b in beats])


def test_a_filtered_target_is_measured_against_the_filtered_signal(record):
    gapped = with_invalid(record, 30 * RATE, 34 * RATE)
    part, _ = second_half(gapped, "realtime", "rms=50", reference="filtered")
    costs = inspection.beat_costs(part, gapped)
    assert 40 < np.nanmax(costs.error) <= 50
    unknown = costs.times_s[np.isnan(costs.error)]
    assert 30 < unknown.min() <= unknown.max() < 34


def test_the_error_falls_where_the_stored_function_allows_it(record, monkeypatch):
    monkeypatch.setattr(importance, "LONGEST_PIECE_S", 10)
    drawn, flat = (
        inspection.weighting(second_half(record, "importance", **options)[0], record, 1)
        for options in ({"points": "pq@50:1, qrs@0:900, st@0:900, st@10:1"}, {"preset": "flat"})
    )
    assert drawn.function.phases.tolist() == [150, 200, 300, 310]
    assert drawn.function.values.tolist() == [1, 900, 900, 1]
    assert drawn.section_error[2] < 0.3 * min(drawn.section_error[4], flat.section_error[2])
    for shown in drawn, flat:
        assert shown.pieces == [(20, 30), (30, 40)]
        assert 200 < shown.beat.argmax() < 300
        onsets = PEAKS[PEAKS > 30 * RATE] / RATE - 0.04
        assert np.abs(onsets - shown.beat_s).min() < 0.03
        mean_square = np.average(shown.section_error**2, weights=shown.sections_s)
        assert np.sqrt(mean_square) == pytest.approx(50, rel=0.15)


def test_a_signal_without_beats_says_what_it_lacks():
    wave = record_of([np.rint(500 * np.sin(np.arange(2500) / 400)).astype(int)], gain=None)

    def part(codec, target="prdn=5"):
        return Part(EcgzReader(ecgcodecs.encode(wave, target=target, codec=codec)), 0, 0)

    with pytest.raises(NothingToShowError, match="No whole beat"):
        inspection.gallery(part("codebook"))
    with pytest.raises(NothingToShowError, match="only its mean"):
        inspection.beat_image(part("jpeg2000", "prd=99"))
    shown = inspection.weighting(part("importance"), wave)
    assert (shown.beat, shown.unit) == (None, "ADC steps")
    with pytest.raises(UsageError, match="stores no such thing"):
        inspection.gallery(part("transform"))


def test_the_budget_names_every_byte(record, tmp_path, monkeypatch):
    gapped = with_invalid(record, 100, 200)
    files = ecgcodecs.export(gapped, tmp_path, "wfdb").files
    uploaded = ecgcodecs.read(next(path for path in files if path.suffix == ".hea"))
    for target, own in ("lossless", "envelope"), ("diagnostic", "repairs"):
        blob = ecgcodecs.encode(uploaded, target=target)
        reader, found = EcgzReader(blob), inspection.byte_budget(io.BytesIO(blob))
        assert set(found.uses) == {"samples", "invalid", "header", "framing", own}
        assert found.uses["header"] == 2 * len(reader.header.packed)
        assert sum(found.uses.values()) == len(blob)
        assert 0 < found.uses["framing"] < 110
        (track,) = found.tracks
        bodies = [reader.chunk_body(0, chunk) for chunk in (0, 1)]
        for chunk, body, start_s in zip(track.chunks, bodies, (0, 20), strict=True):
            # Marker, kind, stream, number, two bytes of length, and the checksum.
            assert (chunk.start_s, chunk.bytes) == (start_s, len(body) + 10)
            assert chunk.bits_per_second == 8 * chunk.bytes / 20 / 2

    monkeypatch.setattr(budget, "MOST_READ_BYTES", 0)
    monkeypatch.setattr(EcgzReader, "chunk_body", None)
    unopened = inspection.byte_budget(io.BytesIO(blob))
    assert (unopened.tracks, unopened.splits_layers) == (found.tracks, False)
    assert unopened.uses["samples"] == sum(map(len, bodies))
