"""The registry of recording formats. Each other module or package here, `base` aside, is a format.

What formats share lies in `ecgcodecs.parsing`. `ecgcodecs.reading` decides which files they get.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from ecgcodecs.formats.base import Exporter, Format

_Entry = TypeVar("_Entry")


class _Registry(Mapping[str, _Entry]):
    """Knows its names at once, and imports a format only when that one is asked for."""

    def __init__(self, load: Callable[[str], _Entry], places: dict[str, str]) -> None:
        self._load, self._places = cache(load), places

    def __getitem__(self, name: str) -> _Entry:
        return self._load(self._places[name])

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


def _imported(place: str) -> Any:
    module, name = place.split(".")
    return getattr(import_module(f"{__name__}.{module}"), name)


# The first format that recognises a file reads it, so the loosest come last.
FORMATS: Mapping[str, "Format"] = _Registry(
    lambda place: _imported(place)(),
    {
        "dicom": "dicom.Dicom",
        "scp": "scp.Scp",
        "edf": "edf.Edf",
        "ishne": "ishne.Ishne",
        "atc": "atc.Atc",
        "mfer": "mfer.Mfer",
        "mat": "arrays.Mat",
        "npy": "arrays.Npy",
        "hdf5": "hdf5.Hdf5",
        "xlsx": "xlsx.Xlsx",
        "wfdb": "wfdb.Wfdb",
        "fhir": "fhir.Fhir",
        "aecg": "aecg.Aecg",
        "muse": "muse.Muse",
        "sierra": "sierra.Sierra",
        "cardiosoft": "cardiosoft.CardioSoft",
        "schiller": "schiller.Schiller",
        "text-lists": "table.Watches",
        "text-rows": "table.Sideways",
        "text": "table.Table",
    },
)
EXPORTERS: Mapping[str, "Exporter"] = _Registry(
    _imported,
    {
        "wfdb": "wfdb.export",
        "edf": "edf.export",
        "bdf": "edf.export_bdf",
        "dicom": "dicom.export",
        "fhir": "fhir.export",
        "csv": "table.export",
    },
)

ORIGINAL = "original"
EXPORT_FORMATS = (ORIGINAL, *EXPORTERS)
"""What `decode_file` can write: the uploaded files themselves, or an export."""
