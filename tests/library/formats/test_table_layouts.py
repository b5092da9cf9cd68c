"""One signal in layouts drawn at random: each is read right, or refused for its commas."""

import datetime as dt
import os
import random

import numpy as np
import pytest

import ecgcodecs
from tests.library.formats.support import assert_rebuilds, put

ROUNDS = int(os.environ.get("ECG_LAYOUT_ROUNDS", "150"))
RATE, ROWS = 250, 150
START = dt.datetime(2024, 3, 25, 10, 15)
NAMES = ("I", "II", "V1")
_WAVE = 900 * np.exp(-(((np.arange(ROWS) - 70) / 5) ** 2))
MICROVOLTS = (
    np.outer(_WAVE, [1, 1.4, -0.6]) + np.random.default_rng(0).normal(0, 9, (ROWS, 3))
).round()

# Each has a name, a spelling of the seconds, and the start that it states.
TIMES = [
    None,
    ("time (s)", "{:.3f}".format, None),
    ("Zeit [ms]", lambda s: f"{1000 * s:.0f}", None),
    ("Time", "{:g}".format, None),
    ("sample", lambda s: f"{RATE * s:.0f}", None),
    ("timestamp", lambda s: f"{1711361700 + s:.3f}", START.replace(tzinfo=dt.UTC)),
    ("timestamp", lambda s: f"{1711361700e3 + 1000 * s:.0f}", START.replace(tzinfo=dt.UTC)),
    ("time", "10:15:{:06.3f}".format, START.time()),
    ("time", "2024-03-25T10:15:{:06.3f}Z".format, START.replace(tzinfo=dt.UTC)),
    ("Date", "25/03/2024 10:15:{:06.3f}".format, START),
    ("Date", "3/25/2024 10:15:{:06.3f} AM".format, START),
]
NUMBERS = [
    ("mV", lambda uv: f"{uv / 1000:.3f}"),
    ("mV", lambda uv: f"{uv / 1000:g}"),
    ("mV", lambda uv: f"{uv / 1000:+.4f}"),
    ("V", lambda uv: f"{uv / 1e6:.4E}"),
    ("µV", lambda uv: f"{int(uv)}"),
    ("uV", lambda uv: f"{uv:.1f}"),
]
TITLES = [
    [],
    [],
    ["ECG export"],
    ["Ward 7, bed 2; night shift", ""],
    ["# recorded with firmware 2.1", "# by the Übungslabor"],
    ["Export 2024", "Page 1 of 1"],
    ["Study{s}12", "Visit{s}3", ""],
    ["sep={s}"],
    ["Sampling rate: 250 Hz"],
    ["[Data]"],
]
ENCODINGS = ["utf-8", "utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "mac_roman", "cp850"]


def layout(seed):
    """The file, and what it holds."""
    rng = random.Random(seed)
    separator = rng.choice([",", ",", ", ", ";", "; ", "\t", " ", "|", "   "])
    point, count = rng.choice("..,"), rng.choice([1, 2, 3])
    time, (unit, spell) = rng.choice(TIMES), rng.choice(NUMBERS)
    style = rng.choice(["{} ({})", "{} [{}]", "{}_{}", "{}", "units", None])
    quoted = rng.choice(["", "", "", "names", "all"])
    if time and separator.isspace() and separator != "\t" and " " in time[1](0):
        quoted = "all"
    rows = [
        ([time[1](n / RATE)] if time else []) + [spell(value) for value in values[:count]]
        for n, values in enumerate(MICROVOLTS)
    ]
    heading = []
    if style:
        names = [("{}" if style == "units" else style).format(x, unit) for x in NAMES[:count]]
        heading = [([time[0]] if time else []) + names]
    if style == "units":
        heading.append((["-"] if time else []) + [unit] * count)
    end = rng.choice(["", "", "", separator.strip()])

    def line(cells, quote):
        return separator.join(f'"{cell}"' if quote else cell for cell in cells) + end

    lines = [title.format(s=separator[0]) for title in rng.choice(TITLES if style else TITLES[:5])]
    lines += [line(cells, quoted) for cells in heading]
    lines += [line([cell.replace(".", point) for cell in row], quoted == "all") for row in rows]
    text = rng.choice(["\n", "\r\n", "\r"]).join([*lines, *[""] * rng.choice([0, 1, 3])])
    states_unit = style not in (None, "{}")
    return text.encode(rng.choice(ENCODINGS)), {
        "count": count,
        "unit": None if states_unit else unit,
        "names": list(NAMES[:count]) if style else None,
        "start": time and time[2],
        "ambiguous": separator[0] == point == "," and quoted != "all",
    }


def check(path, truth):
    record = ecgcodecs.read(path, fs=RATE, unit=truth["unit"])
    assert [(len(lead), lead.rate) for lead in record.leads] == [(ROWS, RATE)] * truth["count"]
    assert truth["names"] in (None, [lead.name for lead in record.leads])
    for lead, expected in zip(record.leads, MICROVOLTS.T, strict=False):
        assert lead.is_ecg, lead.unit
        per_unit = {"V": 1e6, "mV": 1e3}.get(lead.unit, 1)
        np.testing.assert_allclose(lead.physical * per_unit, expected, atol=0.06)
    assert (record.start, record.gaps) == (truth["start"], ())
    return record


@pytest.mark.parametrize("first", range(0, ROUNDS, 50))
def test_no_layout_is_misread(tmp_path, first):
    refused = []
    for seed in range(first, first + 50):
        content, truth = layout(seed)
        (path,) = put(tmp_path, {f"{seed}.csv": content})
        try:
            assert_rebuilds(check(path, truth))
        except ecgcodecs.EcgError as error:
            refused.append((truth["ambiguous"], str(error)))
    assert [cause for ambiguous, cause in refused if not ambiguous] == []
