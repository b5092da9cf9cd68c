"""The image codecs at the edges of what OpenJPEG and x264 take."""

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs.binary import Reader
from ecgcodecs.methods.image import H264, Jpeg2000
from ecgcodecs.methods.image.options import BUFFER, MOST_ROWS
from ecgcodecs.methods.image.payload import PEAK, PIXEL_RMS, Layout
from ecgcodecs.methods.image.rows import WIDEST_ROW
from ecgcodecs.methods.periods import Periods
from tests.library.signals import assert_target_met, ecg_rows, record_of

ECG = ecg_rows(seconds=6, leads=1)
FULL_SCALE = np.array([[-(2**31), 2**31 - 1]])


def full_scale_noise(shape):
    return np.random.default_rng(0).uniform(-PEAK, PEAK, shape)


@pytest.mark.parametrize("shape", [(1, WIDEST_ROW), (MOST_ROWS, 1), (31, 31), (256, 256)])
def test_jpeg2000_takes_noise_that_grows_when_coded(shape):
    image, coder = full_scale_noise(shape), Jpeg2000().coder
    back = coder.expand(coder.compress(image, 1e-6), *shape)
    assert np.sqrt(((back - image) ** 2).mean()) < PIXEL_RMS


def test_h264_takes_noise_at_its_lowest_qp():
    image, coder = full_scale_noise((40, 40)), H264().coder
    back = coder.expand(coder.compress(image, PIXEL_RMS), *image.shape)
    assert np.sqrt(((back - image) ** 2).mean()) < 2 * PEAK / 1000


@pytest.mark.parametrize("codec", ["jpeg2000", "h264"])
@pytest.mark.parametrize(
    ("rows", "rate", "target"),
    [
        (ECG << 12, 250, "rms=1"),
        (ECG << 20, 250, "prdn=5"),
        (np.tile(FULL_SCALE, 7), 250, "prdn=5"),
        (ECG, 0.01, "rms=20"),
        (ecg_rows(seconds=4, rate=20_000, leads=1), 20_000, "rms=20"),
    ],
    ids=["24 bits", "32 bits", "one row of extremes", "slow", "beats wider than a row"],
)
def test_targets_are_met_beyond_the_coders_depth_and_width(codec, rows, rate, target):
    record = record_of(rows, rate)
    assert_target_met(record, ecgcodecs.encode(record, target, codec), target)


@pytest.mark.parametrize("rows", [MOST_ROWS, MOST_ROWS + 1, 2 * MOST_ROWS + 1])
def test_the_largest_buffer_gives_images_that_x264_takes(rows):
    layout = Layout.buffered(H264().coder, Periods(np.full(rows, 8)), BUFFER.maximum)
    assert max(span.stop - span.start for span in layout.spans) <= 16384
    assert Layout.unpack(H264().coder, Reader(layout.packed), 8 * rows).spans == layout.spans


def test_a_file_cannot_claim_a_taller_image():
    rows = MOST_ROWS + 1
    layout = Layout(H264().coder, Periods(np.full(rows, 8)), images=1)
    with pytest.raises(ecgcodecs.DamagedFileError, match="outside 2 to"):
        Layout.unpack(H264().coder, Reader(layout.packed), 8 * rows)
