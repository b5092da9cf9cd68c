"""Lossless sizes beside xz, WavPack and FLAC."""

from dataclasses import replace
from pathlib import Path

import ecgcodecs
from benchmarks.data import DATABASES
from benchmarks.measuring import FAST, Size, bits_per_sample, code, for_each, samples_of
from benchmarks.peers import FLAC, PEERS
from benchmarks.tables import Figure, print_table

_FAST, _OURS = "`effort=fast`", "default"
_COLUMNS = [*(peer.name for peer in PEERS), _FAST, _OURS]


def _sizes(header: Path) -> dict[str, Size]:
    record = ecgcodecs.read(header)
    ours, samples = code(record, "lossless").size, samples_of(record)
    sizes = {_OURS: ours, _FAST: code(record, "lossless", FAST).size}
    for peer in PEERS:
        sizes[peer.name] = replace(ours, bytes=peer.size(samples, record.leads[0].rate))
    return sizes


def run(records: int | None) -> list[Figure]:
    bits, over_flac, rows = {}, {}, []
    for database in DATABASES:
        sizes = for_each(database, records, _sizes)
        bits[database] = {name: bits_per_sample([one[name] for one in sizes]) for name in _COLUMNS}
        over_flac[database] = bits[database][_OURS] / bits[database][FLAC.name]
        figures = (f"{figure:.3f}" for figure in (*bits[database].values(), over_flac[database]))
        rows.append([f"`{database}`", str(len(sizes)), *figures])
    print_table(["bits/sample", "records", *_COLUMNS, "default over FLAC"], rows)
    mitdb = bits["mitdb"]
    return [
        Figure("lossless, `mitdb`, bits/sample", mitdb[_OURS], 3.30, 3.15, decimals=3),
        Figure("lossless, `ptbxl`, size over FLAC", over_flac["ptbxl"], 0.66, 0.58, decimals=3),
        Figure("`effort=fast`, `mitdb`, bits/sample", mitdb[_FAST], 3.70, 3.55, decimals=3),
    ]
