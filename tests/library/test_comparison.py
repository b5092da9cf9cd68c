import json
import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs.cli import main
from ecgcodecs.comparison.curves import Curve, Curves, Point, excerpt_of
from ecgcodecs.comparison.plotting import curves_figure
from ecgcodecs.methods import CODECS
from tests.library.signals import ecg_rows, record_of

RECORD = record_of(ecg_rows(seconds=12, leads=1))
ABSENT = "It needs a library: pip install it."


@pytest.fixture
def few_codecs(monkeypatch):
    """One codec without `rms`, one that is unavailable, and one that works."""
    for name in set(CODECS) - {"predictive", "jpeg2000", "dct"}:
        monkeypatch.setattr(type(CODECS[name]), "missing", lambda _: "Left out, to be quick.")
    monkeypatch.setattr(type(CODECS["jpeg2000"]), "missing", lambda _: ABSENT)


@pytest.fixture
def folder(tmp_path, monkeypatch, few_codecs):
    monkeypatch.chdir(tmp_path)
    ecgcodecs.export(RECORD, "in")
    return tmp_path


def by_codec(items):
    return {item.codec: item for item in items}


def test_every_codec_gets_a_report_or_a_reason(few_codecs):
    entries = by_codec(ecgcodecs.compare(RECORD, "rms=10"))
    assert list(entries) == list(CODECS)
    assert entries["dct"].report.size.bytes == len(ecgcodecs.encode(RECORD, "rms=10", "dct"))
    assert entries["jpeg2000"].error == ABSENT
    assert "no target rms; it offers lossless, max" in entries["predictive"].error


def test_a_codec_that_fails_does_not_stop_the_rest(few_codecs, monkeypatch):
    def refuse(*_):
        raise ecgcodecs.UnreachableTargetError("Too far.")

    monkeypatch.setattr(type(CODECS["jpeg2000"]), "missing", lambda _: None)
    monkeypatch.setattr(type(CODECS["jpeg2000"]), "prepare", refuse)
    entries = by_codec(ecgcodecs.compare(RECORD, "rms=10"))
    assert entries["jpeg2000"].error == "Too far."
    assert entries["dct"].report.overall.rms_uv <= 10


def test_points_are_those_of_real_files_of_the_excerpt(few_codecs):
    curves = ecgcodecs.rate_distortion(RECORD, seconds=6)
    assert curves.excerpt == "1 ECG lead, 3 s to 9 s of 12 s"
    excerpt, found = RECORD.between(3, 9), by_codec(curves.curves)
    for name in ("predictive", "dct", "auto"):
        points = found[name].points
        assert all(a.bytes > b.bytes and a.rms_uv < b.rms_uv for a, b in pairwise(points[1:]))
        blob = ecgcodecs.encode(excerpt, points[2].target, name)
        error = ecgcodecs.decode(blob).leads[0].digital - excerpt.leads[0].digital
        assert points[2].bits_per_sample == pytest.approx(8 * len(blob) / 1500)
        assert points[2].rms_uv == pytest.approx(np.sqrt(np.mean(error**2)))
        assert points[2].max_uv == pytest.approx(np.abs(error).max())
    assert found["jpeg2000"] == Curve("jpeg2000", [], ABSENT)
    assert json.loads(json.dumps(curves.to_dict()))["measure"] == "rms_uv"


@pytest.mark.parametrize(
    ("leads", "rate", "seconds", "span"),
    [
        (2, 360, None, (240, 360)),
        (12, 500, None, (283, 316)),
        (16, 2000, None, (295, 305)),
        (2, 360, math.inf, (0, 600)),
    ],
)
def test_a_long_record_is_measured_on_its_middle(leads, rate, seconds, span):
    record = record_of([np.zeros(600 * rate, dtype=np.int64)] * leads, rate)
    excerpt = excerpt_of(record, seconds)
    assert (excerpt.start_s, excerpt.end_s) == span
    assert len(excerpt.record.leads) == leads


@pytest.mark.parametrize(("leads", "rate", "kept"), [(64, 2000, 20), (2, 100_000, 1)])
def test_the_default_excerpt_is_bounded_whatever_the_leads_and_rate(leads, rate, kept):
    excerpt = excerpt_of(record_of([np.zeros(12 * rate, dtype=np.int64)] * leads, rate))
    assert [len(lead) for lead in excerpt.record.leads] == [400_000 // kept] * kept


def test_curves_leave_out_other_signals_and_need_no_calibration(few_codecs):
    record = record_of(ecg_rows(seconds=4), gain=None).with_ecg(["ECG1"])
    curves = ecgcodecs.rate_distortion(record)
    assert (curves.leads, curves.measure) == (["ECG1"], "prdn")
    assert by_codec(curves.curves)["dct"].points[-1].prdn == pytest.approx(32, rel=0.2)
    with pytest.raises(ecgcodecs.UsageError, match="no ECG lead"):
        ecgcodecs.rate_distortion(record.with_ecg([]))


def test_lines_differ_by_more_than_colour_and_absences_are_explained(tmp_path):
    points = [Point("rms=5", 9, bits, 4, error, 9, 1) for bits, error in [(5, 0), (3, 5), (2, 9)]]
    curves = Curves(r"$\odd$", ["II"], 0, 9, 9, "rms_uv", [Curve(name, points) for name in CODECS])
    lines = curves_figure(curves).axes[0].lines
    assert len({line.get_marker() for line in lines}) == len(CODECS)
    assert lines[0].get_xydata().tolist() == [[2, 9], [3, 5]]
    ecgcodecs.plot_curves(replace(curves, curves=[Curve("dct", [], ABSENT)]), tmp_path / "a.svg")
    assert f"dct: {ABSENT}" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("name", "start"), [("a.svg", b"<?xml"), ("a.PNG", b"\x89PNG"), ("new/a.pdf", b"%PDF")]
)
def test_the_command_draws_the_format_of_the_extension(name, start, folder, capsys):
    assert main(["compare", "in", "--plot", name, "--plot-seconds", "2"]) == 0
    printed = capsys.readouterr().out
    assert f"{name}: rate–distortion curves of 1 ECG lead, 5 s to 7 s of 12 s" in printed
    assert f"jpeg2000    {ABSENT}" in printed
    assert (folder / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--plot a.gif", "ends in one of .svg, .png, .pdf"),
        ("--plot-seconds all", "needs --plot"),
        ("--target ratio=1e6", "No codec met the target"),
    ],
)
def test_the_command_says_what_is_wrong(line, message, folder, capsys):
    assert main(["compare", "in", *line.split()]) == 1
    assert message in capsys.readouterr().err
    assert [path.name for path in folder.iterdir()] == ["in"]
