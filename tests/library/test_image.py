"""The stages that jpeg2000 and h264 share."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from benchmarks.filho import measure
from ecgcodecs.binary import Reader, varint
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.methods.base import COARSEST_STEP, Chunk, Shape
from ecgcodecs.methods.image import H264, Jpeg2000
from ecgcodecs.methods.image.arrangement import Arrangement
from ecgcodecs.methods.image.options import VARIANTS
from ecgcodecs.methods.image.payload import Layout
from ecgcodecs.methods.image.rows import LeadRows, normalise, sample_rows
from ecgcodecs.methods.periods import Periods
from ecgcodecs.synthetic import synthetic_ecg
from ecgcodecs.targets import Target
from tests.needs import public_data

RANDOM = np.random.default_rng(0)


@pytest.fixture(params=[Jpeg2000(), H264()], ids=lambda codec: codec.name)
def codec(request):
    return request.param


def ecg(seconds=40, rate=250, leads=1, **others):
    record = synthetic_ecg(seconds, rate, leads, **others)
    return Chunk(np.stack([lead.digital for lead in record.leads]), rate)


def encoder(codec, chunk, **options):
    return codec.prepare(chunk, Target("rms", 10), options)


def coded(codec, chunk, step, **options):
    """The payload and each lead's RMS error, after checking that the decoder agrees."""
    trial = encoder(codec, chunk, **options).encode(np.full(chunk.shape.leads, step, dtype=float))
    decoded = codec.decode(trial.payload(), chunk.shape)
    np.testing.assert_array_equal(decoded, trial.decoded())
    return trial.payload(), np.sqrt(((decoded - chunk.samples).astype(float) ** 2).mean(axis=1))


def with_pause():
    samples = ecg(60).samples.copy()
    samples[:, 3000:11000] = samples[:, 3000:3001]
    return Chunk(samples, 250)


AWKWARD = {
    "one sample": lambda: Chunk(np.array([[7], [-7]]), 500),
    "two samples": lambda: Chunk(np.array([[900, -900]]), 500),
    "flat": lambda: Chunk(np.full((2, 3000), -5), 360),
    "noise": lambda: Chunk(RANDOM.integers(-500, 500, (1, 5000)), 360),
    "fibrillation": lambda: Chunk(
        (400 * np.sin(np.cumsum(RANDOM.uniform(0, 0.26, (1, 9000)), axis=1))).astype(int), 250
    ),
    "pause": with_pause,
    "sixteen leads": lambda: ecg(5, leads=16),
    "half a hertz": lambda: Chunk(ecg(5).samples, 0.5),
    "twenty kilohertz": lambda: ecg(6, 20000),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_the_error_follows_the_step_on_any_signal(codec, name):
    assert coded(codec, AWKWARD[name](), 70)[1].max() < 1.2 * 70 / 3.5


@pytest.mark.parametrize("variant", ["best", *VARIANTS])
@pytest.mark.parametrize("buffer", [8, 2048])
def test_every_variant_and_buffer_decodes(codec, variant, buffer):
    assert 14 < coded(codec, ecg(24), 70, variant=variant, buffer=buffer)[1][0] < 24


@pytest.mark.parametrize(("codec", "bits"), [(Jpeg2000(), 14), (H264(), 9)])
def test_32_bit_samples_keep_what_a_pixel_holds(codec, bits):
    samples = ecg().samples
    samples = samples * (2**31 // np.abs(samples).max() - 1)
    assert coded(codec, Chunk(samples, 250), 2**26)[1] < 2**26 / 3
    assert coded(codec, Chunk(RANDOM.choice([-(2**31), 2**31 - 1], (1, 1024)), 250), 1)[1] < 2 ** (
        32 - bits
    )


def test_each_lead_has_its_own_step(codec):
    chunk = ecg(leads=2)
    errors = encoder(codec, chunk).encode(np.array([35.0, 140.0])).decoded() - chunk.samples
    # H.264 is given a step, not an error, and a coarse step leaves less error than it could.
    assert errors.std(axis=1) == pytest.approx(
        [10, 40 if codec.name == "jpeg2000" else 28], rel=0.2
    )


def test_the_coarsest_step_stores_only_the_means(codec):
    assert len(coded(codec, ecg(leads=2), COARSEST_STEP)[0]) <= 6


def test_size_falls_as_the_step_grows(codec):
    prepared = encoder(codec, ecg(90))
    sizes = [len(prepared.encode(np.array([s])).payload()) for s in np.geomspace(12, 200, 12)]
    assert all(0.55 * larger < smaller < larger for larger, smaller in pairwise(sizes))


def test_a_longer_buffer_compresses_better(codec):
    chunk = ecg(120)
    assert len(coded(codec, chunk, 50)[0]) < 0.8 * len(coded(codec, chunk, 50, buffer=8)[0])


def test_levelling_and_sorting_each_pay_on_wander_and_ectopic_beats():
    codec, chunk = Jpeg2000(), ecg(200, ectopic_share=0.3, noise_uv=12)
    size = {name: len(coded(codec, chunk, 70, variant=name)[0]) for name in ("best", *VARIANTS)}
    assert size["type3"] < min(size["type1"], size["type2"])
    assert max(size["type1"], size["type2"]) < size["normalised"]
    assert size["best"] <= 1.03 * size["type3"]


@pytest.mark.parametrize("length", [2, 3, 9, 40])
def test_periods_are_stretched_by_cubic_splines_from_end_to_end(length):
    period = RANDOM.normal(size=length)
    row = normalise(Periods(np.array([length])), period, 57)[0]
    expected = map_coordinates(period, [np.linspace(0, length - 1, 57)], order=3, mode="mirror")
    np.testing.assert_allclose(row, expected, atol=1e-9)


def test_rows_are_narrower_where_more_error_is_allowed():
    chunk = ecg(rate=1000)
    periods = Periods.between(chunk.beats, chunk.shape.length, chunk.rate)
    rows = LeadRows(periods, chunk.samples[0].astype(float))
    assert rows.within(30)[0].shape[1] < rows.within(3)[0].shape[1] / 3


def test_a_pause_is_split_into_rows_of_the_usual_length():
    periods = Periods.between(np.array([100, 300, 500, 700, 1700, 1900]), 2000, 250)
    assert periods.lengths.tolist() == [100, *[200] * 9, 100]


def test_complexity_sorting_starts_from_the_row_of_least_variance():
    rows = np.outer([4, 9, 1, 6, 2], np.sin(np.arange(50)))
    options = Arrangement.candidates(VARIANTS["type2"], rows, np.full(5, 50))
    finest = max(options, key=lambda arrangement: arrangement.rank_bits)
    np.testing.assert_array_equal(finest.to_image(rows, 1)[0], rows[[2, 4, 0, 3, 1]])


@pytest.mark.parametrize("rows", [513, 700, 9000])
def test_a_sample_of_rows_is_spread_over_all_of_them(rows):
    sampled = sample_rows(rows)
    assert len(set(sampled)) == 512
    assert 0 <= sampled.min() < rows / 16
    assert rows * 15 / 16 < sampled.max() < rows


def test_the_parts_of_beats_around_a_full_buffer_share_its_image():
    layouts = (Layout.buffered(Jpeg2000().coder, Periods(np.full(n, 200)), 16) for n in (18, 19))
    assert [layout.images for layout in layouts] == [1, 2]


def test_damage_gives_samples_or_a_damaged_file_error(codec):
    chunk = ecg(12, leads=2, ectopic_share=0.3)
    payload = coded(codec, chunk, 100, variant="type3")[0]
    random = np.random.default_rng(1)
    refused = 0
    for place in [*range(60), *random.integers(len(payload), size=100)]:
        damaged = bytearray(payload)
        damaged[place] ^= random.integers(1, 256)
        try:
            assert codec.decode(bytes(damaged), chunk.shape).shape == chunk.samples.shape
        except DamagedFileError:
            refused += 1
    assert refused > 20
    for wrong in [payload + b"\0", *(payload[:cut] for cut in range(0, len(payload), 7))]:
        with pytest.raises(DamagedFileError):
            codec.decode(wrong, chunk.shape)


def test_sizes_beyond_the_chunk_are_refused(codec):
    periods = Periods(np.array([50, 50])).pack()
    with pytest.raises(DamagedFileError, match="outside 1 to 14"):
        Periods.unpack(Reader(varint(2**40)), 100)
    with pytest.raises(DamagedFileError, match="do not add up"):
        Periods.unpack(Reader(periods), 101)
    with pytest.raises(DamagedFileError, match=r"outside 1 to (100|112)"):
        codec.decode(b"\0\1" + periods + varint(1) + varint(2**30), Shape(1, 100, 250))


@pytest.mark.parametrize(("codec", "paper"), [("jpeg2000", 1.92), ("h264", 1.78)])
def test_record_119_beats_the_paper(codec, paper):
    public_data("mitdb/119.hea")
    ratio, prd, _ = measure("119", 20.9, {"variant": "type3"}, codec)
    assert 20.9 <= ratio <= 20.9 / 0.97
    assert prd < paper
