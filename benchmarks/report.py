"""The report's verdicts, cost and interval errors. docs/reference/report.md has the method."""

import tempfile
import tracemalloc
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

import ecgcodecs
from benchmarks.damage import DAMAGE, plant
from benchmarks.data import sample
from benchmarks.measuring import FAST, for_each, in_microvolts
from benchmarks.speed import RECORDS, REPEATS, timed
from benchmarks.tables import Figure, print_table
from ecgcodecs import Record, Report
from ecgcodecs.arrays import Ints
from ecgcodecs.methods import CODECS, available_codecs
from ecgcodecs.quality.report import LEVELS, WINDOW_S

DATABASES = ("mitdb", "ludb", "ptbxl")
OTHER_TARGETS = ("max=20", "rms=10", "rms=25", "rms=100")
FEW_RECORDS = 12
RATIOS = (8, 16, 32, 64)
INTERVALS = {"P": "p_ms", "PR": "pr_ms", "QRS": "qrs_ms", "QT": "qt_ms"}
_EXCERPT_S = (300, 480)


def _report(record: Record, target: str, codec: str = "auto") -> Report:
    blob = ecgcodecs.encode(record, target, codec, verify=False, threads=1)
    return ecgcodecs.evaluate(record, blob, threads=1)


def _short(header: Path) -> Record:
    record = in_microvolts(header)
    return (record.between(*_EXCERPT_S) if record.duration > _EXCERPT_S[1] else record).loaded()


def _level(target: str, header: Path) -> str:
    record = in_microvolts(header) if target == "diagnostic" else _short(header)
    return _report(record, target).verdict.level


def _verdicts(records: int | None, few: int) -> list[Figure]:
    whole = {d: Counter(for_each(d, records, partial(_level, "diagnostic"))) for d in DATABASES}
    rows = {f"`diagnostic`, `{database}`": levels for database, levels in whole.items()}
    for target in ("lossless", *OTHER_TARGETS):
        found = (Counter(for_each(d, few, partial(_level, target))) for d in DATABASES)
        rows[f"`{target}`"] = sum(found, Counter())
    print_table(
        ["target", *(level.replace("_", " ") for level in LEVELS)],
        ([name, *(str(levels[level]) for level in LEVELS)] for name, levels in rows.items()),
    )
    return [
        Figure(
            f"`diagnostic`, `{database}`, % within limits",
            100 * levels["within_limits"] / levels.total(),
            95,
            higher_is_better=True,
            decimals=1,
        )
        for database, levels in whole.items()
    ]


def _caught(header: Path) -> list[tuple[bool, bool]]:
    """For each kind of damage: whether it is flagged, and with the right reason and time."""
    record, outcomes = _short(header), []
    for damage in DAMAGE.values():
        from_s = 65 if record.duration > 120 else 0 if damage.lasts_s else 4
        damaged, first_s, last_s = plant(record, damage, from_s)
        verdict = ecgcodecs.assess(record, damaged).verdict
        slack_s = 0.1 if damage.lasts_s == 0 else WINDOW_S / 2
        times = [reason.time_s or 0 for reason in verdict.reasons if reason.code in damage.codes]
        named = any(first_s - slack_s <= time_s <= last_s + slack_s for time_s in times)
        outcomes.append((verdict.level in ("review", "outside_limits"), named))
    return outcomes


def _damage(few: int) -> None:
    caught = np.array([one for d in DATABASES for one in for_each(d, few, _caught)])
    print_table(
        [f"planted in {len(caught)} records", "review or worse", "with the right reason and time"],
        ([name, *map(str, sums)] for name, sums in zip(DAMAGE, caught.sum(axis=0), strict=True)),
    )


def _cost(header: Path) -> list[float]:
    """The least CPU time of the lossless encode, and of the report on two results."""
    record = ecgcodecs.read(header)
    blobs = [
        ecgcodecs.encode(record, target, verify=False) for target in ("lossless", "diagnostic")
    ]
    jobs: list[Callable[[], object]] = [
        partial(ecgcodecs.encode, record, verify=False, threads=1),
        *(partial(ecgcodecs.evaluate, record, blob, threads=1) for blob in blobs),
    ]
    return list(np.min([[timed(job) for job in jobs] for _ in range(REPEATS)], axis=0))


def _speed(count: int) -> list[Figure]:
    encode, *reports = np.sum([_cost(header) for header in sample("mitdb", count)], axis=0)
    resting = np.mean([_cost(header) for header in sample("ptbxl", count)], axis=0)
    return [
        *(
            Figure(f"report on {name} over lossless encode time, `mitdb`", seconds / encode, 3)
            for name, seconds in zip(("lossless", "`diagnostic`"), reports, strict=True)
        ),
        Figure("report on `diagnostic`, `ptbxl`, ms", 1000 * resting[2], decimals=0),
    ]


@dataclass(frozen=True)
class _Repeated:
    values: Ints
    times: int

    def __len__(self) -> int:
        return len(self.values) * self.times

    def read(self, start: int, stop: int) -> Ints:
        return self.values[np.arange(start, stop) % len(self.values)]


def _peak_bytes(times: int) -> int:
    leads = ecgcodecs.read(sample("mitdb", 1)[0]).leads
    record = Record(leads).with_samples(_Repeated(lead.digital, times) for lead in leads)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.ecgz")
        ecgcodecs.encode_file(record, path, "max=10", options=FAST, verify=False)
        tracemalloc.start()
        try:
            ecgcodecs.evaluate(record, path, threads=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()


def run(records: int | None) -> list[Figure]:
    few = min(records or FEW_RECORDS, FEW_RECORDS)
    figures = _verdicts(records, few)
    _damage(few)
    figures += _speed(min(few, RECORDS))
    if records is None:
        tenth, whole = _peak_bytes(5), _peak_bytes(50)
        figures.append(Figure("report's memory for 25 h of two leads, MB", whole / 1e6, decimals=0))
        figures.append(Figure("report's memory, 25 h over 2.5 h", whole / tenth, 1.25))
    return figures


def _interval_errors(codec: str, ratio: int, header: Path) -> list[float] | None:
    try:
        report = _report(in_microvolts(header), f"ratio={ratio}", codec)
    except ecgcodecs.UnreachableTargetError:
        return None
    changes = [getattr(report.measurements, name) for name in INTERVALS.values()]
    errors = [change.error if change else np.nan for change in changes]
    distortion = report.measurements.distortion.d_ms
    return [report.overall.rms_uv or 0, *errors, np.nan if distortion is None else distortion]


def _interval_row(codec: str, ratio: int, count: int) -> list[str]:
    found = for_each("ludb", count, partial(_interval_errors, codec, ratio))
    reached = np.ma.masked_invalid([errors for errors in found if errors])
    means = reached.mean(axis=0) if len(reached) else [np.ma.masked] * (len(INTERVALS) + 2)
    cells = ("" if mean is np.ma.masked else f"{mean:.1f}" for mean in means)
    return [f"`{codec}`", str(ratio), str(len(reached)), *cells]


def run_intervals(records: int | None) -> list[Figure]:
    count = min(records or FEW_RECORDS, FEW_RECORDS)
    codecs = [name for name in available_codecs() if "ratio" in CODECS[name].targets]
    print_table(
        ["codec", "ratio", "records", "RMS µV", *(f"{name} ms" for name in INTERVALS), "D ms"],
        (
            _interval_row(name, ratio, count)
            for name in codecs
            if name != "auto"
            for ratio in RATIOS
        ),
    )
    return []
