"""Every sample file of every format: given back byte for byte, and its size beside xz and bzip2."""

import bz2
import lzma
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import ecgcodecs
from benchmarks.data import PUBLIC_DATA
from benchmarks.measuring import BrokenPromiseError
from benchmarks.tables import Figure, print_table
from ecgcodecs import EcgError, MissingFactsError, Record
from ecgcodecs.methods.base import Options
from ecgcodecs.pipeline.originals import STORED_WHOLE
from ecgcodecs.reading.records import find_records

SAMPLES = PUBLIC_DATA / "formats"
FLOOR = 0.85
_SMALL_BYTES = 20_000

FLAC_CODED = {"wfdb/flac_3_constant.hea", "wfdb/flacformats.hea", "wfdb/mixedsignals.hea"}
"""The only ones that may be stored whole."""
COMPRESSED = {
    *FLAC_CODED,
    *("scp/ecgtoolkit_Example.scp", "sierra/129DYPRG.XML", "sierra/ad4d3d80-d165_1-04_orig.xml"),
}
SYNTHETIC = {
    *("edf/test_generator.bdf", "edf/test_generator_2.edf", "edf/test_uneven_samp.edf"),
    "wfdb/test_generator_2.hea",
}
WITHOUT_SIGNAL = {
    *("edf/test_edfann.edf", "scp/62.SCP", "wfdb/1003.hea"),
    "wfdb/multi-segment/p000878/p000878-2137-10-26-16-57.hea",
}
"""These hold no signal, lack its files, or are in no known format."""


@dataclass(frozen=True)
class Outcome:
    size: int
    whole: bool


def samples() -> Iterator[tuple[str, tuple[Path, ...]]]:
    """The name and files of each record, and each file that belongs to none."""
    files = sorted(path for path in SAMPLES.rglob("*") if path.is_file())
    for group in find_records(files):
        yield group[0].relative_to(SAMPLES).as_posix(), group


def read(files: tuple[Path, ...]) -> Record:
    """A rate or unit that the file lacks gets a stand-in: lossless sizes hardly depend on it."""
    try:
        return ecgcodecs.read(*files)
    except MissingFactsError:
        return ecgcodecs.read(*files, fs=250, unit="uV")


def round_trip(record: Record, options: Options | None = None) -> Outcome:
    assert record.original is not None
    blob = ecgcodecs.encode(record, options=options, verify=False, threads=1)
    with tempfile.TemporaryDirectory() as folder:
        ecgcodecs.decode_file(blob, folder, "original", threads=1)
        for name, path in record.original.files.items():
            if Path(folder, name).read_bytes() != path.read_bytes():
                raise BrokenPromiseError(f"{name} does not come back byte for byte.")
    return Outcome(len(blob), STORED_WHOLE in ecgcodecs.info(blob)["warnings"])


def _exception(name: str, size: int) -> str:
    if name in COMPRESSED:
        return "already compressed"
    if name in SYNTHETIC:
        return "synthetic"
    return "under 20 kB" if size < _SMALL_BYTES else ""


def run(records: int | None) -> list[Figure]:
    if not SAMPLES.is_dir():
        print(f"Not measured: there is no {SAMPLES}, and the download does not fetch it.\n")
        return []
    rows, refusals, held, whole = [], [], [], 0
    for name, files in list(samples())[:records]:
        try:
            record = read(files)
        except EcgError as error:
            refusals.append((name, str(error)))
            continue
        assert record.original is not None
        data = b"".join(path.read_bytes() for path in record.original.files.values())
        peer = min(len(lzma.compress(data, preset=9)), len(bz2.compress(data, 9)))
        ours, exception = round_trip(record), _exception(name, len(data))
        whole += ours.whole and name not in FLAC_CODED
        held += [] if exception else [ours.size / peer]
        sizes = (f"{size:,}" for size in (len(data), peer, ours.size))
        kept = "whole" if ours.whole else "samples"
        rows.append([f"`{name}`", *sizes, f"{ours.size / peer:.3f}", kept, exception])
    print_table(["sample", "bytes", "xz or bzip2", ".ecgz", "over it", "kept as", "exempt"], rows)
    print_table(["refused", "message"], [[f"`{name}`", text] for name, text in refusals])
    unexpected = sum(name not in WITHOUT_SIGNAL for name, _ in refusals)
    return [
        Figure("formats, worst size over xz or bzip2", max(held, default=0), FLOOR, decimals=3),
        Figure("formats, samples stored whole, FLAC aside", whole, 0, decimals=0),
        Figure("formats, samples with a signal refused", unexpected, 0, decimals=0),
    ]
