"""HL7 FHIR Observations with SampledData, in JSON: releases 3 to 5 are read, and R4 is written."""

from ecgcodecs.formats.documents.envelope import DocumentFormat, Splice
from ecgcodecs.formats.documents.source import Source, opening
from ecgcodecs.formats.fhir.reader import read_record
from ecgcodecs.formats.fhir.writer import export
from ecgcodecs.formats.signal_parameters import SignalParameters
from ecgcodecs.record import Record

__all__ = ["Fhir", "export"]

# Keys come in any order, so resourceType may lie beyond the samples.
_MARKS = (b'"resourceType"', b'"valueSampledData"', b'"fullUrl"')


class Fhir(DocumentFormat):
    name = "fhir"
    title = "FHIR"

    def recognises(self, head: bytes) -> bool:
        content = opening(head)
        return content.startswith((b"{", b"[")) and any(mark in content for mark in _MARKS)

    def interpret(self, source: Source, facts: SignalParameters) -> tuple[Record, list[Splice]]:
        return read_record(source, facts)
