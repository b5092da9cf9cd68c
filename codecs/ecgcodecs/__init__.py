"""ECG compression with checked guarantees. docs/library.md is the manual.

The names in `__all__` are public. Every submodule is internal.
"""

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
from ecgcodecs.live import LiveDecoder, LiveEncoder, LiveSamples
from ecgcodecs.methods import describe_codecs
from ecgcodecs.pipeline.decoding import (
    EXPORT_FORMATS,
    Export,
    decode,
    decode_file,
    export,
    info,
    open_record,
    stored_beats,
    stored_cuts,
    verify,
)
from ecgcodecs.pipeline.encoding import encode, encode_and_report, encode_file
from ecgcodecs.pipeline.evaluation import evaluate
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
    Gap,
    Group,
    Lead,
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
    "EcgError",
    "Export",
    "FormatError",
    "Gap",
    "Group",
    "Lead",
    "Limits",
    "LiveDecoder",
    "LiveEncoder",
    "LiveSamples",
    "MissingFactsError",
    "NewerFormatError",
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
