"""`ecgservice import`: its throughput beside the REST API's, and its memory as the tree grows."""

import shutil
import statistics
import time
from contextlib import ExitStack
from itertools import cycle, islice
from pathlib import Path

import ecgcodecs
from benchmarks.data import sample
from benchmarks.measuring import BrokenPromiseError
from benchmarks.service.client import files_of
from benchmarks.service.running import SET_UP, Service, running
from benchmarks.service.throughput import flood
from benchmarks.tables import Figure, print_table

COPIES = 5
ROUNDS = 3
FEW, MANY = 2_000, 20_000


def _copies(sources: list[Path], folder: Path, first: int) -> list[Path]:
    """Each has a first sample of its own, so that neither way in can skip or share any bytes."""
    headers = []
    for number, source in enumerate(islice(cycle(sources), COPIES * len(sources)), first):
        (folder / str(number)).mkdir(parents=True)
        header, signal = (
            Path(shutil.copy(path, folder / str(number))) for path in files_of(source)
        )
        for path in header, signal:
            path.chmod(0o600)
        with header.open("a") as text, signal.open("r+b") as samples:
            text.write(f"# copy {number}\n")
            samples.write(number.to_bytes(2, "little"))
        headers.append(header)
    return headers


def _import(service: Service, folder: Path, records: int) -> float:
    """Seconds from the command's start until it returns, which is when the last job has ended."""

    def succeeded() -> int:
        return int(service.client().get("reports/summary").json()["jobs"]["succeeded"])

    before, started = succeeded(), time.perf_counter()
    service.python("ecgservice", "import", str(folder), "--user", "benchmark", "--wait")
    seconds = time.perf_counter() - started
    if succeeded() - before != records:
        raise BrokenPromiseError(f"Not all {records} imported records were compressed.")
    return seconds


def run(records: int | None) -> list[Figure]:
    """The two take turns, since a virtual machine's speed drifts."""
    sources, rounds = sample("ptbxl", records), []
    count = COPIES * len(sources)
    with running() as service:
        flood(service, sources[:10])
        for turn in range(ROUNDS):
            posted = _copies(sources, service.folder / f"posted-{turn}", 2 * turn * count)
            _copies(sources, folder := service.folder / f"tree-{turn}", (2 * turn + 1) * count)
            rounds.append((count / flood(service, posted), count / _import(service, folder, count)))
    print_table(
        [f"{count} resting ECGs, {SET_UP}: REST, ECGs a second", "import", "ratio"],
        ([f"{rest:.1f}", f"{tree:.1f}", f"{tree / rest:.2f}"] for rest, tree in rounds),
    )
    ratio = statistics.median(tree / rest for rest, tree in rounds)
    return [Figure("import's throughput over the REST API's", ratio, 0.9, None, True)]


def _peak_mb(files: int) -> float:
    """All in one folder. Of every four files, two are a WFDB record and one is its report."""
    with ExitStack() as stack:
        service = Service(stack, {})
        service.python("ecgservice", "token", "benchmark")
        record = ecgcodecs.synthetic_ecg(seconds=2, rate=250, leads=2)
        written = ecgcodecs.export(record, service.folder / "model", "wfdb").files
        signal, header = sorted(written)
        (folder := service.folder / "tree").mkdir()
        for number in range(files // 4):
            name, mark = f"r{number}", number.to_bytes(4)
            (folder / f"{name}.hea").write_text(header.read_text().replace(header.stem, name))
            (folder / f"{name}.dat").write_bytes(signal.read_bytes()[:-4] + mark)
            (folder / f"{name}.pdf").write_bytes(b"%PDF" + mark)
            (folder / f"letter{number}.doc").write_bytes(b"\xd0\xcf\x11\xe0" + mark)
        return service.peak_mb_of("import", str(folder), "--user", "benchmark")


def run_memory(records: int | None) -> list[Figure]:
    few, many = (4 * records, 40 * records) if records else (FEW, MANY)
    peaks = {files: _peak_mb(files) for files in (few, many)}
    print_table(
        [f"files in one folder, {SET_UP}", "peak resident memory of `import`, MB"],
        ([f"{files:,}", f"{peak:.0f}"] for files, peak in peaks.items()),
    )
    return [Figure(f"import's memory, {many:,} files over {few:,}", peaks[many] / peaks[few], 1.1)]
