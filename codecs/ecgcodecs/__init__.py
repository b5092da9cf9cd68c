"""ECG compression with checked guarantees. docs/library.md is the manual."""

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
from ecgcodecs.formats import find_records, read, unpack
from ecgcodecs.formats.batch import Batch, gather
from ecgcodecs.live import LiveDecoder, LiveEncoder, LiveSamples
from ecgcodecs.methods import describe_codecs
from ecgcodecs.pipeline.comparison import compare
from ecgcodecs.pipeline.curves import rate_distortion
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
from ecgcodecs.pipeline.plan import Plan, plan
from ecgcodecs.plotting import plot_curves
from ecgcodecs.quality.assessment import assess
from ecgcodecs.quality.limits import Limits
from ecgcodecs.quality.outputs.pdf import report_pdf
from ecgcodecs.quality.outputs.tidy import report_csv
from ecgcodecs.quality.report import Assessment, Report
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
from ecgcodecs.rhythm import rhythm_summary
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
    "Plan",
    "Record",
    "Report",
    "Target",
    "UnreachableTargetError",
    "UsageError",
    "VerificationError",
    "assess",
    "compare",
    "decode",
    "decode_file",
    "describe_codecs",
    "encode",
    "encode_and_report",
    "encode_file",
    "evaluate",
    "export",
    "fill_kernel_cache",
    "find_records",
    "gather",
    "info",
    "open_record",
    "plan",
    "plot_curves",
    "rate_distortion",
    "read",
    "report_csv",
    "report_pdf",
    "rhythm_summary",
    "stored_beats",
    "stored_cuts",
    "unpack",
    "verify",
    "warm_up",
]
