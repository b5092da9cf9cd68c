"""ECG compression with checked guarantees. docs/reference/python.md is the reference.

The names in `__all__` are public. Every submodule is internal. A name is imported when it is first
used, so that a program pays only for the parts that it needs.
"""

import threading
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ecgcodecs.beats import Waves, delineate, detect_beats
    from ecgcodecs.comparison.at_target import CodecResult, compare
    from ecgcodecs.comparison.curves import Curves, rate_distortion
    from ecgcodecs.comparison.plotting import plot_curves
    from ecgcodecs.errors import (
        DamagedFileError,
        EcgError,
        FormatError,
        MissingFactsError,
        NewerFormatError,
        UnreachableTargetError,
        UsageError,
        VerificationError,
    )
    from ecgcodecs.formats import EXPORT_FORMATS
    from ecgcodecs.live import LiveDecoder, LiveEncoder, LiveSamples
    from ecgcodecs.methods import describe_codecs
    from ecgcodecs.pipeline.decoding import (
        Export,
        decode,
        decode_file,
        export,
        open_record,
        stored_beats,
        stored_cuts,
        verify,
    )
    from ecgcodecs.pipeline.description import info
    from ecgcodecs.pipeline.encoding import encode, encode_and_report, encode_file
    from ecgcodecs.pipeline.evaluation import evaluate
    from ecgcodecs.printout import print_ecg
    from ecgcodecs.quality.assessment import assess
    from ecgcodecs.quality.limits import Limits
    from ecgcodecs.quality.report import Assessment, Report
    from ecgcodecs.reading.batch import Batch, gather
    from ecgcodecs.reading.records import read
    from ecgcodecs.record import (
        Annotation,
        AnnotationSet,
        ArraySamples,
        Calibration,
        Description,
        Device,
        Filters,
        Gap,
        Group,
        Lead,
        Measurements,
        Patient,
        PersonName,
        Record,
    )
    from ecgcodecs.reporting.pdf import report_pdf
    from ecgcodecs.reporting.tidy import report_csv
    from ecgcodecs.rhythm import rhythm_summary
    from ecgcodecs.synthetic import synthetic_ecg
    from ecgcodecs.targets import TARGET_KINDS, Target
    from ecgcodecs.warm import fill_kernel_cache, warm_up

__all__ = [
    "EXPORT_FORMATS",
    "TARGET_KINDS",
    "Annotation",
    "AnnotationSet",
    "ArraySamples",
    "Assessment",
    "Batch",
    "Calibration",
    "CodecResult",
    "Curves",
    "DamagedFileError",
    "Description",
    "Device",
    "EcgError",
    "Export",
    "Filters",
    "FormatError",
    "Gap",
    "Group",
    "Lead",
    "Limits",
    "LiveDecoder",
    "LiveEncoder",
    "LiveSamples",
    "Measurements",
    "MissingFactsError",
    "NewerFormatError",
    "Patient",
    "PersonName",
    "Record",
    "Report",
    "Target",
    "UnreachableTargetError",
    "UsageError",
    "VerificationError",
    "Waves",
    "assess",
    "compare",
    "decode",
    "decode_file",
    "delineate",
    "describe_codecs",
    "detect_beats",
    "encode",
    "encode_and_report",
    "encode_file",
    "evaluate",
    "export",
    "fill_kernel_cache",
    "gather",
    "info",
    "open_record",
    "plot_curves",
    "print_ecg",
    "rate_distortion",
    "read",
    "report_csv",
    "report_pdf",
    "rhythm_summary",
    "stored_beats",
    "stored_cuts",
    "synthetic_ecg",
    "verify",
    "warm_up",
]

# The imports above, which only a type checker reads. A test holds the three lists together.
_NAMES_BY_MODULE = {
    "beats": ("Waves", "delineate", "detect_beats"),
    "comparison.at_target": ("CodecResult", "compare"),
    "comparison.curves": ("Curves", "rate_distortion"),
    "comparison.plotting": ("plot_curves",),
    "errors": (
        "DamagedFileError",
        "EcgError",
        "FormatError",
        "MissingFactsError",
        "NewerFormatError",
        "UnreachableTargetError",
        "UsageError",
        "VerificationError",
    ),
    "formats": ("EXPORT_FORMATS",),
    "live": ("LiveDecoder", "LiveEncoder", "LiveSamples"),
    "methods": ("describe_codecs",),
    "pipeline.decoding": (
        "Export",
        "decode",
        "decode_file",
        "export",
        "open_record",
        "stored_beats",
        "stored_cuts",
        "verify",
    ),
    "pipeline.description": ("info",),
    "pipeline.encoding": ("encode", "encode_and_report", "encode_file"),
    "pipeline.evaluation": ("evaluate",),
    "printout": ("print_ecg",),
    "quality.assessment": ("assess",),
    "quality.limits": ("Limits",),
    "quality.report": ("Assessment", "Report"),
    "reading.batch": ("Batch", "gather"),
    "reading.records": ("read",),
    "record": (
        "Annotation",
        "AnnotationSet",
        "ArraySamples",
        "Calibration",
        "Description",
        "Device",
        "Filters",
        "Measurements",
        "Patient",
        "PersonName",
        "Gap",
        "Group",
        "Lead",
        "Record",
    ),
    "reporting.pdf": ("report_pdf",),
    "reporting.tidy": ("report_csv",),
    "rhythm": ("rhythm_summary",),
    "synthetic": ("synthetic_ecg",),
    "targets": ("TARGET_KINDS", "Target"),
    "warm": ("fill_kernel_cache", "warm_up"),
}
# Threads that enter one package through different modules can deadlock on Python's import locks.
_IMPORTING = threading.RLock()

if not TYPE_CHECKING:  # A type checker would take any misspelt name for one of these.

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                with _IMPORTING:
                    globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
