"""HL7 version 3 annotated ECG: series of sequence sets, each a time axis and leads of digits."""

from collections.abc import Iterator

from ecgcodecs.formats.aecg.annotations import annotation_sets
from ecgcodecs.formats.aecg.description import described
from ecgcodecs.formats.aecg.series import SequenceSet, sequence_sets
from ecgcodecs.formats.aecg.times import between
from ecgcodecs.formats.base import DocumentFormat
from ecgcodecs.parsing import fields
from ecgcodecs.parsing.documents import xml_tree
from ecgcodecs.parsing.documents.envelope import Splice, number_splices
from ecgcodecs.parsing.documents.source import Source
from ecgcodecs.record import Group, Record
from ecgcodecs.record.signal_parameters import SignalParameters


class Aecg(DocumentFormat):
    name = "aecg"
    title = "HL7 aECG"

    def recognises(self, head: bytes) -> bool:
        return xml_tree.root_name(head) == "AnnotatedECG"

    def interpret(
        self, source: Source, signal_parameters: SignalParameters
    ) -> tuple[Record, list[Splice]]:
        root = xml_tree.parse(source)
        sets = sequence_sets(source, root)
        main = sets[0]
        record = Record(
            main.leads,
            start=main.start,
            gaps=main.gaps,
            groups=tuple(_groups(sets[1:], main)),
            annotations=tuple(annotation_sets(main)),
        )
        splices = []
        for lead, texts in enumerate(texts for each in sets for texts in each.texts):
            place = 0
            for numbers in texts:
                splices += number_splices(numbers, lead, place=place)
                place += len(numbers.integers)
        return described(record, root, main.series), splices


def _groups(sets: list[SequenceSet], main: SequenceSet) -> Iterator[Group]:
    names = fields.numbered(_group_name(each, main) for each in sets)
    return (Group(name, each.leads) for name, each in zip(names, sets, strict=True))


def _group_name(each: SequenceSet, main: SequenceSet) -> str:
    name = each.series.get("code@code").lower().replace("_", " ") or "series"
    if name == "rhythm" and main.start and each.start:
        return f"rhythm at {between(main.start, each.start):g} s"
    return name
