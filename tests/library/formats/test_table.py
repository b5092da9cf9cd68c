"""CSV and text, as programs, spreadsheets and people write them."""

import bz2
import datetime as dt
import json
import lzma
import random

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs.errors import DamagedFileError, EcgError, FormatError, MissingFactsError
from ecgcodecs.formats.table import rows as table_rows
from ecgcodecs.record import Gap
from tests.library.formats.support import envelope_of, put, restored
from tests.library.formats.test_damage import ROUNDS, damaged
from tests.needs import public_data

STEPS = np.random.default_rng(0).integers(-1500, 1500, (120, 2))
MV = STEPS / 1000
CLEAN = "time (s),I (mV),II (mV)\n" + "".join(
    f"{n / 250:.3f},{a:.3f},{b:.3f}\n" for n, (a, b) in enumerate(MV)
)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    """Reads a file with this content, and checks that it can be rebuilt."""

    def read(content, **signal_parameters):
        (path,) = put(tmp_path, {"ecg.csv": content})
        record = ecgcodecs.read(path, **signal_parameters)
        assert restored(record, envelope_of(record)) == {"ecg.csv": path.read_bytes()}
        return record

    return read


def timed(heading, times):
    rows = (f"{time},{STEPS[n % len(STEPS), 0]}\n" for n, time in enumerate(times))
    return f"{heading},ECG (uV)\n" + "".join(rows)


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows-1252": ("Gerät 7\n" + SEMICOLONS).encode("cp1252"),
    "decimal commas": SEMICOLONS,
    "decimal commas and spaces": SEMICOLONS.replace(";", " "),
    "quoted decimal commas": each_line(lambda x: '"' + x.replace(";", '","') + '"', SEMICOLONS),
    "aligned": each_line(lambda x: "".join(f"{cell:>10}" for cell in x.split(","))),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN[:-1],
    "title rows": "Ward 7 report,,\n,,\n# exported: today\n" + CLEAN,
    "blank rows": CLEAN.replace("\n0.100", "\n\n,,\n# note\n0.100") + "\n \n,,\n",
    "trailing separators": each_line(lambda x: x + ","),
    "row of units": CLEAN.replace("time (s),I (mV),II (mV)", "time,I,II\ns,mV,mV"),
    "suffixes": CLEAN.replace("time (s),I (mV),II (mV)", "time_s,I_mV,II [mV]"),
    "row of dashes": CLEAN.replace("\n", "\n-,-,-\n", 1),
    "true minus": CLEAN.replace("-", "\u2212"),
    "pandas index": "".join(
        f"{n - 1 if n else ''},{x}\n" for n, x in enumerate(CLEAN.split("\n")[:-1])
    ),
    "rdsamp": CLEAN.replace(
        "time (s),I (mV),II (mV)", "'Elapsed time','I','II'\n'seconds','mV','mV'"
    ),
}


@pytest.mark.parametrize("block_bytes", [256, 1 << 20])
@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_give_the_same_record(read, variant, block_bytes, monkeypatch):
    monkeypatch.setattr(table_rows, "MAX_LINE_BYTES", block_bytes)
    record = read(VARIANTS[variant])
    assert [(x.name, x.unit, x.rate, x.gain) for x in record.leads] == [
        ("I", "mV", 250, 1000),
        ("II", "mV", 250, 1000),
    ]
    assert record.leads[1].read(17, 95).tolist() == STEPS[17:95, 1].tolist()
    assert record.leads[0].digital.tolist() == STEPS[:, 0].tolist()
    assert not record.gaps


def test_empty_cells_are_invalid_samples(read):
    record = read(
        "I (µV),II (µV)\n,\n1,\nNaN,2\n3,#N/A\n4,-\n5,6\n7,8\n9,1\n".encode("cp1252"), fs=1
    )
    nan = np.nan
    np.testing.assert_equal(record.leads[0].physical, [nan, 1, nan, 3, 4, 5, 7, 9])
    np.testing.assert_equal(record.leads[1].physical, [nan, nan, 2, nan, nan, 6, 8, 1])
    assert record.leads[0].unit == "µV"


MIDNIGHT = dt.datetime(2024, 3, 1, 23, 59, 59)
TIMES = {
    "t (s)": repr,
    "Time [ms]": lambda s: round(s * 1000),
    "timestamp": lambda s: round(s * 1e9) + 1_709_337_599 * 10**9,
    "clock": lambda s: (MIDNIGHT + dt.timedelta(0, s)).time().isoformat("milliseconds"),
    "when": lambda s: (MIDNIGHT + dt.timedelta(0, s)).isoformat(),
    "Time and date": lambda s: f"'[{MIDNIGHT + dt.timedelta(0, s):%H:%M:%S.%f %d/%m/%Y}]'",
}


@pytest.mark.parametrize("heading", TIMES)
def test_a_time_column_gives_rate_gaps_and_start_and_costs_little(read, heading):
    seconds = [(n + 720 * (n >= 7200)) / 360 for n in range(10_000)]
    record = read(timed(heading, map(TIMES[heading], seconds)))
    assert [lead.rate for lead in record.leads] == [360]
    assert record.gaps == (Gap(20, pytest.approx(2, abs=1e-3)),)
    starts = {"timestamp": MIDNIGHT.replace(tzinfo=dt.UTC), "clock": MIDNIGHT.time()}
    assert record.start == starts.get(heading, None if heading[-1] in ")]" else MIDNIGHT)
    assert len(lzma.compress(envelope_of(record))) < 700


def test_jitter_is_no_gap_and_costs_its_own_bits(read):
    jitter = np.random.default_rng(0).integers(0, 2, 8000)
    record = read(timed("time_ms", 4 * np.arange(8000) + jitter))
    assert (record.leads[0].rate, record.gaps) == (250, ())
    assert len(bz2.compress(envelope_of(record))) < 8000 * 1.6 / 8


def test_times_in_whole_seconds_give_the_rate(read):
    record = read(timed("time", (f"10:00:{n // 256:02}" for n in range(100, 3000))))
    assert (record.leads[0].rate, record.gaps) == (256, ())


def test_a_counter_is_no_lead_and_shows_lost_rows(read):
    record = read(timed("sample #", [*range(50), *range(60, 100)]), fs=100)
    assert ([lead.name for lead in record.leads], record.gaps) == (["ECG"], (Gap(0.5, 0.1),))


def test_labels_become_annotations_and_other_numbers_are_not_ecg(read):
    labels = ["", "N", "", '"V, early"', "", ""]
    rows = "".join(f"{n * 7 % 5},{n % 2},{label}\n" for n, label in enumerate(labels))
    record = read("II,class,beat\n" + rows, fs=100, unit="mV", gain=200)
    assert [(x.name, x.gain, x.is_ecg) for x in record.leads] == [
        ("II", 200, True),
        ("class", 1, False),
    ]
    assert [(a.tick, a.label) for a in record.annotations[0].items] == [(1, "N"), (3, "V, early")]


@pytest.mark.parametrize(
    ("content", "needs"),
    [
        ("1\n-2\n3\n", ("fs", "unit")),
        (CLEAN.replace(" (mV)", ""), ("unit",)),
        (timed("time", range(50)), ("fs",)),
        (timed("time", np.arange(50) / 32), ("fs",)),
    ],
)
def test_what_is_not_stated_is_asked_for(read, content, needs):
    with pytest.raises(MissingFactsError) as caught:
        read(content)
    assert caught.value.needs == needs
    assert read(content, fs=250, unit="mV").leads[0].rate == 250


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("\n0.100,", "\n0.100,x"), "line 27 has 'x.*' in column 2"),
        (CLEAN.replace("\n0.100,", "\n0.100,1,"), "line 27 has too many cells"),
        (
            timed("n,t", (f"{n},{n / 250}" for n in range(20))) + "The end\n",
            "line 22 has 'The end'",
        ),
        (CLEAN.replace("\n0.000,", "\nabout 0,"), "line 2 has 'about 0'"),
        (CLEAN + "Total,1,2\n", "line 122 has 'Total'"),
        ("1,5\n2,5\n3,7\n", "two columns or one number"),
        ("a;b\n998;1\n1.002;2\n999;4\n", "thousands separator"),
        ("Terms\n\n1. You may copy it.\n2. You may sell it.\n\n2024\n", "not a recording"),
        ("r ?\n" + "1.dat 16 200 12 0 5 6 0 I\n" * 12, "not a recording|WFDB|header"),
        ("[\n1,\n2,\n3,\n4\n]\n", "not a recording|JSON"),
        ("<a>\n1\n2\n3\n4\n</a>\n", "not a recording|XML"),
    ],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(FormatError, match=message):
        read(content, fs=250, unit="mV")


def test_one_column_with_decimal_commas_is_told_from_two(read):
    decimals = read("".join(f"{a:.3f}\n".replace(".", ",") for a, _ in MV), fs=1, unit="mV")
    assert [lead.digital.tolist() for lead in decimals.leads] == [STEPS[:, 0].tolist()]
    pairs = read("".join(f"{a},{b}\n" for a, b in STEPS + 1500), fs=1, unit="mV")
    assert [lead.digital.tolist() for lead in pairs.leads] == (STEPS.T + 1500).tolist()


@pytest.mark.parametrize(("rate", "point"), [("511.25 hertz", "."), ('"511,25 герц"', ",")])
def test_apple_watch_in_any_language(read, rate, point):
    heading = (
        '名前,A B\n生年月日,"2 Feb 1980"\n記録日,2022-05-06 07:08:09 +0200\n分類,洞調律\n症状,\n'
        f'版,1.90\n機器,"Watch6,1"\n周波数,{rate}\n\n\n誘導,Lead I\n単位,µV\n\n'
    )
    record = read(heading + "".join(f"{a:.3f}\n".replace(".", point) for a, _ in MV))
    (lead,) = record.leads
    assert (lead.name, lead.rate, lead.unit) == ("I", 511.25, "µV")
    assert lead.physical.tolist() == MV[:, 0].tolist()
    assert record.patient == {"name": "A B", "birth_date": "1980-02-02"}
    assert record.start.isoformat() == "2022-05-06T07:08:09+02:00"


def test_opensignals_is_calibrated_by_its_sensor(read):
    device = {"device": "bitalino_rev", "sampling rate": 100, "date": "2020-1-2", "time": "3:4:5.6"}
    device |= {"column": ["nSeq", "I1", "A1"], "sensor": ["ECG"], "resolution": [4, 1, 10]}
    heading = f"# OpenSignals Text File Format\n# {json.dumps({'d': device})}\n# EndOfHeader\n"
    record = read(heading + "".join(f"{n % 16}\t0\t{512 + 256 * (n % 2)}\t\n" for n in range(40)))
    assert [(x.name, x.rate, x.is_ecg) for x in record.leads] == [
        ("A1", 100, True),
        ("I1", 100, False),
    ]
    assert record.leads[0].physical[:2].tolist() == [0, 0.75]
    assert (record.start, record.gaps) == (dt.datetime(2020, 1, 2, 3, 4, 5, 600000), ())


def test_biosppy_steps_stay_uncalibrated_until_told(read):
    text = (
        "# Simple Text Format\n# Sampling Rate (Hz):= 500.00\n# Resolution:= 12\n# Labels:= ECG\n"
    )
    (lead,) = read(text + "2044.0\n2046.0\n").leads
    assert (lead.rate, lead.bits, lead.gain, lead.digital.tolist()) == (500, 12, None, [2044, 2046])
    assert read(text + "2044.0\n2046.0\n", unit="mV", gain=400).leads[0].gain == 400


def test_whatever_is_read_also_rebuilds(read):
    rng, accepted = random.Random(0), 0
    samples = [x if isinstance(x, bytes) else x.encode() for x in VARIANTS.values()]
    samples += [
        timed(name, (spell(n / 99) for n in range(9))).encode() for name, spell in TIMES.items()
    ]
    for _ in range(ROUNDS):
        try:
            read(damaged(rng.choice(samples)[:240], rng), fs=250, unit="mV")
            accepted += 1
        except DamagedFileError:
            raise
        except EcgError:
            continue
    assert 0 < accepted < ROUNDS


def test_a_damaged_envelope_is_refused_or_gives_the_right_size(read):
    rng = random.Random(0)
    for content in (
        VARIANTS["aligned"],
        timed("t", (f"0:0{n}.5" for n in range(9))).encode("utf-16"),
    ):
        record = read(content, fs=1)
        envelope = envelope_of(record)
        for _ in range(ROUNDS):
            try:
                files = restored(record, damaged(envelope, rng))
            except DamagedFileError:
                continue
            assert len(files["ecg.csv"]) == len(content)


@pytest.mark.parametrize(
    ("name", "rate", "layout"),
    [
        ("apple_watch_2.csv", 512.508, {"skiprows": 13}),
        ("biosppy_ecg.txt", 1000, {}),
        ("opensignals_SampleECG.txt", 1000, {"usecols": 5}),
        ("polar_h10.txt", 130, {}),
        ("holter_test_small.csv", 180, {"skiprows": 1, "delimiter": ",", "usecols": 2}),
    ],
)
def test_real_files(name, rate, layout):
    path = public_data(f"formats/text/{name}")
    record, data = ecgcodecs.read(path, fs=130, unit="uV"), path.read_bytes()
    assert record.leads[0].rate == rate
    assert record.leads[0].physical.tolist() == np.loadtxt(path, **layout).tolist()
    assert restored(record, envelope_of(record)) == {name: data}
    assert len(ecgcodecs.encode(record)) <= 0.85 * min(
        len(lzma.compress(data)), len(bz2.compress(data))
    )


def test_a_time_column_may_name_its_month(read):
    rows = "".join(f"25 Mar 2024 10:00:{n / 100:06.3f},{n % 7}\n" for n in range(50))
    record = read("timestamp,ECG (uV)\n" + rows)
    assert (record.start, record.leads[0].rate) == (dt.datetime(2024, 3, 25, 10), 100)
    assert record.leads[0].digital.tolist() == [n % 7 for n in range(50)]
