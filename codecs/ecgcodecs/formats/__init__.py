"""The registry of recording formats. Each other module or package here, `base` aside, is a format.

What formats share lies in `ecgcodecs.parsing`. `ecgcodecs.reading` decides which files they get.
"""

from pathlib import Path

from ecgcodecs.errors import FormatError
from ecgcodecs.formats import aecg, arrays, dicom, edf, fhir, ishne, muse, scp, sierra, table, wfdb
from ecgcodecs.formats.base import HEAD_BYTES, Exporter, Format
from ecgcodecs.parsing.files import is_file, read_bytes

# The first format that recognises a file reads it, so the loosest come last.
FORMATS: dict[str, Format] = {
    "dicom": dicom.Dicom(),
    "scp": scp.Scp(),
    "edf": edf.Edf(),
    "ishne": ishne.Ishne(),
    "mat": arrays.Mat(),
    "npy": arrays.Npy(),
    "wfdb": wfdb.Wfdb(),
    "fhir": fhir.Fhir(),
    "aecg": aecg.Aecg(),
    "muse": muse.Muse(),
    "sierra": sierra.Sierra(),
    "text-rows": table.Sideways(),
    "text": table.Table(),
}
EXPORTERS: dict[str, Exporter] = {
    "wfdb": wfdb.export,
    "edf": edf.export,
    "bdf": edf.export_bdf,
    "dicom": dicom.export,
    "fhir": fhir.export,
    "csv": table.export,
}


def format_of(path: Path) -> Format | None:
    try:
        head = read_bytes(path, 0, HEAD_BYTES) if is_file(path) else b""
    except FormatError:
        return None
    return next((f for f in FORMATS.values() if head and f.recognises(head)), None)
