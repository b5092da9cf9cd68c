"""HL7 FHIR Observations with SampledData, in JSON: releases 3 to 5 are read, and R4 is written."""

from ecgcodecs.formats.base import DocumentFormat
from ecgcodecs.formats.fhir.reader import read_record
from ecgcodecs.formats.fhir.writer import export
from ecgcodecs.parsing.documents.envelope import Splice
from ecgcodecs.parsing.documents.source import Source, opening
from ecgcodecs.record import Record
from ecgcodecs.record.signal_parameters import SignalParameters

__all__ = ["Fhir", "export"]

# Keys come in any order, so resourceType may lie beyond the samples.
_MARKS = (b'"resourceType"', b'"valueSampledData"', b'"fullUrl"')


class Fhir(DocumentFormat):
    name = "fhir"
    title = "FHIR"

    def recognises(self, head: bytes) -> bool:
        content = opening(head)
        return content.startswith((b"{", b"[")) and any(mark in content for mark in _MARKS)

    def interpret(
        self, source: Source, signal_parameters: SignalParameters
    ) -> tuple[Record, list[Splice]]:
        return read_record(source, signal_parameters)
