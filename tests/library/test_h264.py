import sys
import zlib

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs.errors import DamagedFileError, UsageError
from ecgcodecs.methods.image import H264, h264, h264_headers
from ecgcodecs.methods.image.options import BUFFER, VARIANTS, variants_for
from ecgcodecs.methods.image.payload import PEAK, PIXEL_RMS
from tests.library.signals import ecg_rows, record_of

CODER = H264().coder
INSTALL = 'pip install "av>=18"'


def noise(shape, spread=100):
    return np.random.default_rng(0).normal(300, spread, shape)


def rms_after_coding(image):
    back = CODER.expand(CODER.compress(image, PIXEL_RMS), *image.shape)
    return np.sqrt(((back - image) ** 2).mean())


@pytest.mark.parametrize("qp", range(1, 35))
def test_rebuilt_headers_give_the_picture_that_those_of_x264_give(qp, monkeypatch):
    written, units_of = [], h264_headers.units_of
    monkeypatch.setattr(h264_headers, "units_of", lambda s: written.append(s) or units_of(s))
    grey = np.rint(noise((32, 48), 8) + 9 * np.arange(48))
    slice_data = h264._encode(grey, qp)
    assert b"x264" in written[0]
    assert b"x264" not in slice_data
    rebuilt = h264_headers.annex_b(slice_data, 32, 48, qp)
    np.testing.assert_array_equal(h264._decode(rebuilt), h264._decode(written[0]))


def test_an_encoder_with_other_headers_is_not_trusted(monkeypatch):
    monkeypatch.setitem(h264._X264, "cabac", 0)
    with pytest.raises(RuntimeError, match="install the pinned version"):
        CODER.compress(noise((16, 16)), PIXEL_RMS)


@pytest.mark.parametrize("shape", [(1, 1), (3, 15), (17, 33), (2, 8192), (BUFFER.maximum + 2, 1)])
def test_pictures_of_any_size_keep_the_wanted_error(shape):
    assert rms_after_coding(noise(shape)) < 1.5 * PIXEL_RMS


@pytest.mark.parametrize("height", [700, 3000, 2 * PEAK])
def test_an_image_too_tall_for_ten_bits_is_scaled_and_not_clipped(height):
    ramp = np.linspace(-height / 2, height / 2, 64) + np.zeros((16, 1))
    assert rms_after_coding(ramp) < max(PIXEL_RMS, height / 1000)


@pytest.mark.parametrize("data", [b"\0\0\1\x67", b"\0\0\3\1", b"\0\0\0\0\0\2", b"\0\0\3\0\0\3\4"])
def test_slice_data_comes_back_from_its_escapes(data):
    *_, last = units = h264_headers.units_of(h264_headers.annex_b(data, 16, 16, 20))
    assert len(units) == 3
    assert last == h264_headers.slice_header(20) + data


def test_a_picture_cannot_bring_headers_of_its_own():
    picture = CODER.compress(noise((16, 16)), PIXEL_RMS)
    larger = h264_headers.annex_b(picture[2:], 16000, 16000, 30)
    assert len(h264_headers.units_of(h264_headers.annex_b(larger, 16, 16, 30))) == 3
    assert CODER.expand(picture + larger, 16, 16).shape == (16, 16)


def test_a_picture_that_ends_early_is_refused_in_silence(capfd):
    picture = CODER.compress(noise((32, 32)), PIXEL_RMS)
    for wrong, rows in ((picture, 64), (picture[:100], 32), (picture[:2], 32)):
        with pytest.raises(DamagedFileError, match=r"H\.264 picture is unreadable"):
            CODER.expand(wrong, rows, 32)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("swing", "variant"), [(0, "type1"), (29, "type1"), (31, "type3")])
def test_the_papers_rule_sorts_where_periods_vary_by_over_a_tenth(swing, variant):
    lengths = np.array([20, *[300 - swing, 300 + swing] * 10, 45])
    assert variants_for("by-rhythm", lengths) == [VARIANTS[variant]]


def test_without_pyav_coding_and_decoding_name_the_install_command(monkeypatch):
    record = record_of(ecg_rows(seconds=8, leads=1))
    blob = ecgcodecs.encode(record, "rms=20", "h264")
    assert H264().missing() is None
    monkeypatch.setitem(sys.modules, "av", None)
    assert INSTALL in H264().missing()
    with pytest.raises(UsageError, match=INSTALL):
        ecgcodecs.encode(record, "rms=20", "h264")
    with pytest.raises(ecgcodecs.EcgError, match=INSTALL):
        ecgcodecs.decode(blob).leads[0].digital  # noqa: B018


def test_a_pyav_without_the_encoder_names_the_install_command():
    with pytest.raises(UsageError, match=INSTALL):
        h264._open("not built in", "w")


def test_a_stored_picture_opens_exactly_whatever_x264_now_writes():
    stored = "0000cb67e5de03dac22a5f285e93cf449407da54c19859bf41daa192116efc066c1e6f372d7763c1"
    image = CODER.expand(bytes.fromhex(stored), 16, 16)
    assert np.abs(image - np.outer(np.arange(20, 36), 9 * np.sin(np.arange(16) / 2))).max() < 20
    assert zlib.crc32(image.astype("<f8").tobytes()) == 281392292
