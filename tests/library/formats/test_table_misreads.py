"""Tables that invite a wrong rate, start, lead or first row."""

import datetime as dt

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs import FormatError
from tests.library.formats.support import assert_rebuilds, put
from tests.library.formats.test_table_layouts import MICROVOLTS
from tests.needs import public_data

UV = MICROVOLTS[:, :2].astype(int)
PAIRS = "".join(f"{a},{b}\n" for a, b in UV)
UTC_START = dt.datetime(2024, 3, 5, 10, 15, tzinfo=dt.UTC)
MARCH_25 = dt.datetime(2024, 3, 25, 10, 15)


@pytest.fixture
def read(tmp_path):
    def read(content, **given):
        record = ecgcodecs.read(*put(tmp_path, {"ecg.csv": content}), **{"unit": "uV"} | given)
        assert_rebuilds(record)
        return record

    return read


def timed(spell, heading="time"):
    return f"{heading},II\n" + "".join(f"{spell(n / 200)},{v}\n" for n, v in enumerate(UV[:, 0]))


def warned(record, words):
    return any(words in warning for warning in record.warnings)


@pytest.mark.parametrize(
    ("content", "start"),
    [
        (timed(lambda s: f"{1709633700 + s:.3f}"), UTC_START),
        (timed(lambda s: round(1709633700e3 + 1000 * s)), UTC_START),
        (timed("{:.3f}".format), None),
        (timed(lambda s: round(1000 * s)), None),
        (timed("{:.3f}".format, "time (s)"), None),
        ("Sampling rate: 200 Hz\n" + PAIRS, None),
    ],
)
def test_fs_never_overrides_the_file(read, content, start):
    record = read(content, fs=500)
    assert (record.leads[0].rate, record.start) == (200, start)
    assert warned(record, "fs of 500 Hz disagrees")
    assert read(content, fs=200).warnings == ()


def test_unix_milliseconds_in_steps_of_one_are_no_counter(read):
    record = read(timed(lambda s: 1709633700000 + round(200 * s)), fs=500)
    assert (record.leads[0].rate, record.start) == (1000, UTC_START)


@pytest.mark.parametrize(
    ("date", "start", "warning"),
    [
        ("05/03/2024 10:15:{}", MARCH_25.time(), "day and month cannot be told apart"),
        ("05-03-2024 10:15:{}", MARCH_25.time(), "day and month cannot be told apart"),
        ("05/03/24 10:15:{}", MARCH_25.time(), "day and month cannot be told apart"),
        ("05/03/2024,10:15:{}", MARCH_25.time(), "day and month cannot be told apart"),
        ("25/03/24 10:15:{}", MARCH_25.time(), "not clear"),
        ("25/03/2024,10:15:{}", MARCH_25, None),
        ("03/25/2024 10:15:{} PM", MARCH_25.replace(hour=22), None),
        ("05.03.2024 10:15:{}", MARCH_25.replace(day=5), None),
        ("03/03/2024 10:15:{}", MARCH_25.replace(day=3), None),
    ],
)
def test_a_date_is_used_or_its_loss_is_told(read, date, start, warning):
    record = read(
        timed(lambda s: date.format(f"{s:06.3f}"), "date,time" if "," in date else "time")
    )
    assert (record.start, record.leads[0].rate) == (start, 200)
    assert warned(record, warning) if warning else not record.warnings


@pytest.mark.parametrize(
    ("lines", "start"),
    [
        ("Date: 2024-03-25\nTime: 10:15:00", MARCH_25),
        ("Start time: 10:15:00\nStart date: 25.03.2024", MARCH_25),
        ("Date: Mar 25, 2024 10:15 AM", MARCH_25),
        ("Date: 25/03/2024 10:15", MARCH_25),
        ("Date: 05/03/2024", None),
    ],
)
def test_a_start_above_the_rows(read, lines, start):
    record = read(f"{lines}\nI,II\n{PAIRS}", fs=200)
    assert (record.start, warned(record, "day and month")) == (start, start is None)


@pytest.mark.parametrize("heading", ["", "I,II\n", "ECG export\n"])
@pytest.mark.parametrize("separator", [",", ", "])
@pytest.mark.parametrize(
    "spell",
    [
        lambda uv: f"{uv / 1000:.3f}",
        lambda uv: f"{uv / 1000:g}",
        lambda uv: f"{uv / 10:.1f}",
        lambda uv: f"{uv / 10 + 512:.1f}",
        lambda uv: f"{uv / 1e6:.3E}",
        lambda uv: f"{uv:.1f}",
        lambda uv: f"{uv / 2 + 900:.1f}",
    ],
)
def test_a_comma_in_both_roles_is_refused(read, heading, separator, spell):
    rows = (separator.join(spell(value).replace(".", ",") for value in row) for row in UV)
    with pytest.raises(FormatError, match="both the decimal mark and the separator"):
        read(heading + "\n".join(rows), fs=200)


@pytest.mark.parametrize("spell", ["{}".format, " {}".format, "{:05}".format, "{:6}".format])
@pytest.mark.parametrize("offset", [0, 600])
def test_whole_numbers_between_commas_are_not(read, spell, offset):
    columns = np.hstack([UV, UV[::-1]]) + offset
    record = read("\n".join(",".join(map(spell, row)) for row in columns), fs=200)
    assert [lead.digital.tolist() for lead in record.leads] == columns.T.tolist()


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("Ward report,\n,\n" + PAIRS, ["signal 0", "signal 1"]),
        ("sep=,\n" + PAIRS, ["signal 0", "signal 1"]),
        ("Export 2024\nPage 1\nI,II\n" + PAIRS, ["I", "II"]),
        ("I,II,marker\n" + PAIRS, ["I", "II"]),
        ('"I","II"\n' + "".join(f'"{n}",{a},{b}\n' for n, (a, b) in enumerate(UV, 1)), ["I", "II"]),
    ],
)
def test_titles_and_headings_that_do_not_fit_the_rows(read, content, names):
    record = read(content, fs=200)
    assert [lead.name for lead in record.leads] == names
    assert [lead.digital.tolist() for lead in record.leads] == UV.T.tolist()


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("about 1,-1\n" + PAIRS, "may be samples"),
        (PAIRS.replace("\n", ",0\n"), "may be the decimals of column 2"),
        ("Gain: 200\nI,II\n" + PAIRS, "not applied"),
        ("Sampling rate: 1,000 Hz\nI,II\n" + PAIRS, "read as 1000 Hz"),
        (timed(lambda s: f"10:15:{9 - s:06.3f}"), "does not advance"),
        (timed(lambda s: f"{45376.4 + s / 86400:.12f}"), "fit no ECG"),
    ],
)
def test_what_may_be_wrong_is_told(read, content, warning):
    assert warned(read(content, fs=200), warning)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (timed(lambda s: f"{9 - s:.3f}"), "runs backwards"),
        ('rate,length,trace\n300,30,"' + ",".join(map(str, UV[:, 0])) + '"\n', "list of numbers"),
    ],
)
def test_refusals(read, content, cause):
    with pytest.raises(FormatError, match=cause):
        read(content, fs=200)


@pytest.mark.parametrize("first_beat", [0, 70, 1000])
@pytest.mark.parametrize("padding", ["", ",,,"])
def test_polar_rows_end_where_their_cells_do(read, first_beat, padding):
    ends = {first_beat: ",61,984", first_beat + 9: ",62", first_beat + 20: ",,,stood up"}
    samples = np.resize(UV[:, 0], 1300)
    rows = (
        f"{1709633700 * 10**9 + n * 10**9 // 130},{int(v) * 0.001!r}{ends.get(n, padding)}\n"
        for n, v in enumerate(samples)
    )
    record = read("time,ecg,hr,rr,marker\n" + "".join(rows), unit="mV")
    assert [(x.name, x.unit, x.rate, x.is_ecg) for x in record.leads] == [
        ("ecg", "mV", 130, True),
        ("hr", "bpm", 130, False),
        ("rr", "ms", 130, False),
    ]
    np.testing.assert_allclose(record.leads[0].physical, samples / 1000)
    assert record.leads[1].physical[[first_beat, first_beat + 9]].tolist() == [61, 62]
    assert [(x.tick, x.label) for x in record.annotations[0].items] == [
        (first_beat + 20, "stood up")
    ]
    assert (record.start, record.warnings) == (UTC_START, ())


def test_whole_microvolts_that_were_printed_as_doubles(read):
    microvolts = np.rint(UV[:, 0] * 2.44).astype(int).tolist()
    (lead,) = read("".join(f"{value * 0.001!r}\n" for value in microvolts), fs=130, unit="mV").leads
    assert (lead.gain, lead.digital.tolist()) == (1000, microvolts)


def test_polar_sensor_logger(read):
    rows = (
        f"2024-03-25T10:15:{n // 73 * 0.561:06.3f};{599636646 * 10**9 + n * 7692308};"
        f"{n * 7.692308:.6f};{v}\n"
        for n, v in enumerate(UV[:, 0])
    )
    record = read("Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n" + "".join(rows))
    (lead,) = record.leads
    assert (lead.rate, lead.unit, record.start) == (pytest.approx(130), "uV", MARCH_25)
    assert lead.digital.tolist() == UV[:, 0].tolist()


@pytest.mark.parametrize(
    ("name", "given", "rate", "length", "start"),
    [
        ("withings_one", {"unit": "µV"}, 300, 9000, "2024-03-04T10:15:00+01:00"),
        ("withings_two", {"unit": "µV"}, 300, 18000, "2024-03-04T10:15:00+01:00"),
        ("fitbit_reading", {"fs": 250}, 250, 7500, UTC_START.isoformat()),
        ("polar_ragged_rows", {"unit": "mV"}, 130, 1300, UTC_START.isoformat()),
        ("unix_time_200hz", {"fs": 500, "unit": "µV"}, 200, 1000, UTC_START.isoformat()),
        ("ambiguous_date", {}, 250, 1000, "10:15:00"),
    ],
)
def test_the_public_samples(name, given, rate, length, start):
    record = ecgcodecs.read(public_data(f"field/made/{name}.csv"), **given)
    assert [(x.rate, len(x)) for x in record.leads if x.is_ecg] == [(rate, length)]
    assert record.start.isoformat() == start
    assert_rebuilds(record)


def test_the_spelling_of_microvolts_in_polars_own_logs(read):
    rows = (f"{599616 * 10**12 + n * 10**9 // 130} {uv}\n" for n, uv in enumerate(UV[:, 0]))
    (lead,) = read("TIMESTAMP ECG(microV)\n" + "".join(rows)).leads
    assert (lead.name, lead.unit, lead.rate) == ("ECG", "µV", 130)


def test_an_apple_heading_that_is_padded_with_commas(read):
    heading = (
        "Name,Test\nDate of Birth,\nRecorded Date,2024-03-05 10:15:00 +0800\n"
        'Device,"Watch7,1"\nSample Rate,512 hertz\n,\nLead,Lead I\nUnit,µV\n,\n,\n'
    )
    (lead,) = read(heading + "".join(f"{uv / 8}\n" for uv in UV[:, 0])).leads
    assert (lead.rate, lead.physical.tolist()) == (512, (UV[:, 0] / 8).tolist())
