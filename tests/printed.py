"""Measures a PDF as pypdf reads it, whichever program wrote it."""

import io

import numpy as np
from pypdf import PdfReader

from ecgcodecs import Lead, Record

MM = 25.4 / 72
TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


def square_waves(names=TWELVE, seconds=10, rate=50):
    """Each second begins with 0.2 s of 1 mV."""
    steps = 200 * (np.arange(seconds * rate) % rate < rate // 5)
    return Record([Lead(name, rate, steps, gain=200) for name in names])


def pages_of(pdf):
    return PdfReader(io.BytesIO(pdf)).pages


def text_of(pdf):
    return " ".join(" ".join(page.extract_text() for page in pages_of(pdf)).split())


def paths_of(page):
    """Each unbroken line as rows of x and y in mm, with y upwards."""
    paths = []

    def visit(operator, operands, matrix, _):
        if operator == b"m":
            paths.append([])
        if operator in (b"m", b"l"):
            x, y = map(float, operands)
            a, b, c, d, e, f = matrix
            paths[-1].append((MM * (a * x + c * y + e), MM * (b * x + d * y + f)))

    page.extract_text(visitor_operand_before=visit)
    return [np.array(path) for path in paths]


def traces_of(page):
    return [path for path in paths_of(page) if len(path) > 50]


def pulses_of(page):
    """The width and the height of each."""
    pulses = [path for path in paths_of(page) if len(path) == 6]
    return [(path[3, 0] - path[2, 0], path[2, 1] - path[1, 1]) for path in pulses]


def assert_true_to_scale(page):
    """For the twelve leads of `square_waves`."""
    np.testing.assert_allclose(pulses_of(page), [(5, 10)] * 4, atol=0.02)
    traces = traces_of(page)
    np.testing.assert_allclose([np.ptp(trace[:, 1]) for trace in traces], [10] * 13, atol=0.02)
    x, y = traces[-1].T
    np.testing.assert_allclose(np.diff(x[1:][np.diff(y) > 5]), [25] * 8, atol=0.02)
    assert abs(np.ptp(x) - 249.5) < 0.02  # The last sample is at 9.98 s.
    uprights = [path for path in paths_of(page) if len(path) == 2 and np.ptp(path[:, 1]) > 100]
    np.testing.assert_allclose(np.diff([path[0, 0] for path in uprights[:261]]), 1, atol=0.02)
    assert len(uprights) == 261 + 53
    assert 5 < uprights[0][0, 0] < x.max() < MM * float(page.mediabox.width) - 5
