"""Formats that are recognised but not read, and what their owner can send instead."""

import re
from dataclasses import dataclass
from pathlib import Path

from ecgcodecs.parsing.documents.source import opening

_PRINTOUT = "It holds no samples. Export the ECG from its device as DICOM, SCP-ECG or XML."
_UNPACK = "Unpack it, or send a zip or a .tar.gz."
_AS_SHEET = "Save it as .xlsx or CSV."
_AS_CSV = "Export the samples as CSV."
_AS_EDF = "Export it as EDF from the program that opens it."
_APPLE = "It holds no ECG. Send the CSV files in the export's folder electrocardiograms."


@dataclass(frozen=True)
class Foreign:
    title: str
    advice: str
    signature: bytes | None = None
    """A pattern for the file's first bytes."""
    suffixes: tuple[str, ...] = ()
    """For a format whose content has no signature that tells it from others."""

    def refusal(self, name: str) -> str:
        return f"{name} is {self.title}, and cannot be read. {self.advice}"


# Each of these is sure enough to outweigh rows of numbers further on in the file.
_DOCUMENTS = (
    Foreign("a PDF", _PRINTOUT, rb"%PDF-\d"),
    Foreign("Apple Health's list of all data", _APPLE, rb"<.{0,400}<(!DOCTYPE )?HealthData\b"),
    Foreign(
        "Apple Health's clinical document",
        _APPLE,
        rb"<(?=.{0,400}<ClinicalDocument\b).{0,2000}>Health Data Export<",
    ),
    Foreign(
        "an HL7 clinical document (CDA)",
        "Export the ECG as HL7 aECG, DICOM or SCP-ECG.",
        rb"(<.{0,400})?<(\w+:)?ClinicalDocument\b",
    ),
    Foreign("an SVG image", _PRINTOUT, rb"(<.{0,400})?<svg\b"),
    Foreign("a PostScript printout", _PRINTOUT, rb"%!PS"),
    Foreign("an Excel 2003 XML workbook", _AS_SHEET, rb'<\?xml.{0,200}progid="Excel\.Sheet"'),
    Foreign("an Octave text file", "Save it again with save('-v7', …).", rb"# Created by Octave"),
    Foreign("a BrainVision header or marker file", _AS_EDF, rb"Brain ?Vision Data Exchange"),
)
_BINARY = (
    Foreign("a PNG image", _PRINTOUT, rb"\x89PNG\r\n"),
    Foreign("a JPEG image", _PRINTOUT, rb"\xff\xd8\xff[\xc0-\xfe]"),
    Foreign("a TIFF image", _PRINTOUT, rb"II\*\0|MM\0\*"),
    Foreign("a GIF image", _PRINTOUT, rb"GIF8[79]a"),
    Foreign("a BMP image", _PRINTOUT, rb"BM.{4}\0{4}.{4}[\x0c\x28\x6c\x7c]\0{3}"),
    Foreign("a WebP image", _PRINTOUT, rb"RIFF.{4}WEBP"),
    Foreign("a HEIF image", _PRINTOUT, rb".{4}ftyp(hei[cx]|mif1|avif)"),
    Foreign("compressed with bzip2", _UNPACK, rb"BZh[1-9]"),
    Foreign("compressed with xz", _UNPACK, rb"\xfd7zX"),
    Foreign("compressed with Zstandard", _UNPACK, rb"\x28\xb5\x2f\xfd"),
    Foreign("compressed with 7-Zip", _UNPACK, rb"7z\xbc\xaf"),
    Foreign("compressed with RAR", _UNPACK, rb"Rar!"),
    Foreign("an Excel 97-2003 workbook", _AS_SHEET, suffixes=(".xls",)),
    Foreign("an Excel binary workbook", _AS_SHEET, suffixes=(".xlsb",)),
    Foreign("an OpenDocument or Numbers spreadsheet", _AS_SHEET, suffixes=(".ods", ".numbers")),
    Foreign(
        "an office document of the old kind, or one with a password",
        "Save a table of samples as .xlsx or CSV, without a password.",
        rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    ),
    Foreign("a Parquet table", _AS_CSV, rb"PAR1"),
    Foreign("an Arrow or Feather table", _AS_CSV, rb"ARROW1|FEA1"),
    Foreign("an SQLite database", _AS_CSV, rb"SQLite format 3\0"),
    Foreign("a classic NetCDF file", _AS_CSV, rb"CDF[\1\2\5]"),
    Foreign("a LabVIEW TDMS file", _AS_CSV, rb"TDSm"),
    Foreign("a Lab Streaming Layer XDF file", _AS_CSV, rb"XDF:"),
    Foreign("a WAV sound file", _AS_CSV, rb"RIFF.{4}WAVE"),
    Foreign("a Garmin FIT file", _AS_CSV, rb"[\x0c\x0e].{7}\.FIT"),
    Foreign("a Python pickle", "Save the array with numpy.save.", suffixes=(".pkl", ".pickle")),
    Foreign("a GDF recording", "Convert it to EDF, as BioSig's save2gdf does.", rb"GDF \d\.\d"),
    Foreign("an Axon ABF recording", _AS_CSV, rb"ABF[ 2]"),
    Foreign("a CED Spike2 recording", _AS_EDF, rb"..\(C\) CED 87", (".smr", ".smrx")),
    Foreign(
        "an ADInstruments LabChart recording",
        "In LabChart, export it as MATLAB (.mat) or as text.",
        rb"CFWB",
        (".adicht", ".adidat", ".adibin"),
    ),
    Foreign(
        "a BIOPAC AcqKnowledge recording",
        "In AcqKnowledge, save it as MATLAB (.mat), EDF or text.",
        # Two unused bytes, the revision (from 30 on) and the header's length, in either byte order.
        rb"\0\0([\x1e-\xa0]\0\0\0.[\1-\x7f]\0\0[^\0]\0|\0\0\0[\x1e-\xa0]\0\0[\1-\x7f].\0[^\0])",
        (".acq",),
    ),
)


def foreign_document(head: bytes) -> Foreign | None:
    content = opening(head[:8192])
    return next((kind for kind in _DOCUMENTS if _starts_as(kind, content)), None)


def foreign_format(path: Path, head: bytes) -> Foreign | None:
    """What a file is that none of our formats recognises."""
    suffix = path.suffix.lower()
    found = (kind for kind in _BINARY if suffix in kind.suffixes or _starts_as(kind, head))
    return foreign_document(head) or next(found, None)


def _starts_as(kind: Foreign, head: bytes) -> bool:
    return bool(kind.signature and re.match(kind.signature, head, re.DOTALL))
