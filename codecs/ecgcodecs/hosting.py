"""What a program that hosts the codecs needs beyond the public names.

The service imports `ecgcodecs`, this module and `ecgcodecs.inspection`, and nothing else of the
library; `.importlinter` enforces that. These names are not public. They change together with the
service, which is released with them.
"""

import ecgcodecs
from ecgcodecs.arrays import Bools, Floats, Ints
from ecgcodecs.comparison.curves import Excerpt, excerpt_of
from ecgcodecs.container.header import MOST_TRACK_LEADS
from ecgcodecs.errors import printable
from ecgcodecs.formats import EXPORTERS, FORMATS
from ecgcodecs.formats.dicom import Instance, read_instance
from ecgcodecs.formats.dicom.series import (
    InstanceUids,
    count_instances,
    instance_classes,
    write_instances,
)
from ecgcodecs.live.framing import unseal
from ecgcodecs.live.header import LiveHeader
from ecgcodecs.metering import Use, metered
from ecgcodecs.methods import AUTO, CODECS
from ecgcodecs.methods.importance.function import HIGHEST, PRESETS, SECTIONS, ImportanceFunction
from ecgcodecs.parsing.files import folded
from ecgcodecs.parsing.names import portable_name, safe_name
from ecgcodecs.parsing.spreadsheet import text_cell
from ecgcodecs.pipeline.cost import least_use
from ecgcodecs.pipeline.decoding import usual_format
from ecgcodecs.pipeline.description import reading_warnings
from ecgcodecs.pipeline.limits import require_scale
from ecgcodecs.pipeline.output_files import create_in
from ecgcodecs.pipeline.plan import Plan, plan_encoding
from ecgcodecs.pipeline.reader import EcgzReader
from ecgcodecs.preview.excerpts import samples_a_second
from ecgcodecs.preview.trials import Size, Trials
from ecgcodecs.printout import PAPERS, PRINT_FORMATS
from ecgcodecs.quality.report import LEVELS, Reason
from ecgcodecs.quality.verdict import clock
from ecgcodecs.reading.arriving import named_files, seems_unfinished
from ecgcodecs.reading.batch import needed_files, sort_files, why_not_a_recording
from ecgcodecs.record import read_in_step
from ecgcodecs.record.channels import chosen_ecg
from ecgcodecs.record.corrections import corrected
from ecgcodecs.record.differences import reading_differences
from ecgcodecs.record.signal_parameters import SignalParameters
from ecgcodecs.record.units import microvolts_per, named_as_ecg
from ecgcodecs.record.zones import in_zone, zone_names, zone_of
from ecgcodecs.reporting.schema import report_schema
from ecgcodecs.reporting.tables import (
    UNDEFINED,
    VERDICTS,
    asked_note,
    clinical_tables,
    figure,
    title_of,
    undefined_notes,
)
from ecgcodecs.synthetic import sample_record
from ecgcodecs.targets import SAMPLES_ONLY, TargetKind
from ecgcodecs.version import __version__
from ecgcodecs.warm import LOSSLESS, before_each_compile, compile_parts, uncompiled_parts

__all__ = [
    "AUTO",
    "CODECS",
    "EXPORTERS",
    "FORMATS",
    "HIGHEST",
    "LEVELS",
    "LOSSLESS",
    "MOST_TRACK_LEADS",
    "PAPERS",
    "PRESETS",
    "PRINT_FORMATS",
    "SAMPLES_ONLY",
    "SECTIONS",
    "UNDEFINED",
    "VERDICTS",
    "Bools",
    "EcgzReader",
    "Excerpt",
    "Floats",
    "ImportanceFunction",
    "Instance",
    "InstanceUids",
    "Ints",
    "LiveHeader",
    "Plan",
    "Reason",
    "SignalParameters",
    "Size",
    "TargetKind",
    "Trials",
    "Use",
    "__version__",
    "asked_note",
    "before_each_compile",
    "chosen_ecg",
    "clinical_tables",
    "clock",
    "compile_parts",
    "corrected",
    "count_instances",
    "create_in",
    "excerpt_of",
    "figure",
    "folded",
    "in_zone",
    "instance_classes",
    "least_use",
    "metered",
    "microvolts_per",
    "named_as_ecg",
    "named_files",
    "needed_files",
    "plan_encoding",
    "portable_name",
    "printable",
    "read_in_step",
    "read_instance",
    "reading_differences",
    "reading_warnings",
    "report_schema",
    "require_scale",
    "safe_name",
    "sample_record",
    "samples_a_second",
    "seems_unfinished",
    "sort_files",
    "text_cell",
    "title_of",
    "uncompiled_parts",
    "undefined_notes",
    "unseal",
    "usual_format",
    "why_not_a_recording",
    "write_instances",
    "zone_names",
    "zone_of",
]


def _import_ahead() -> None:
    """The library imports its parts on first use, which each forked worker would do again."""
    for name in ecgcodecs.__all__:
        getattr(ecgcodecs, name)
    list(FORMATS.values())


_import_ahead()
