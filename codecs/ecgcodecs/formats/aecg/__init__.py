"""HL7 version 3 annotated ECG: series of sequence sets, each a time axis and leads of digits."""

from collections.abc import Iterator

from ecgcodecs.formats.aecg.annotations import annotation_sets
from ecgcodecs.formats.aecg.series import SequenceSet, sequence_sets
from ecgcodecs.formats.aecg.times import between, timestamp
from ecgcodecs.formats.base import DocumentFormat
from ecgcodecs.parsing import fields
from ecgcodecs.parsing.documents import xml_tree
from ecgcodecs.parsing.documents.envelope import Splice, number_splices
from ecgcodecs.parsing.documents.source import Source
from ecgcodecs.parsing.documents.xml_tree import Element
from ecgcodecs.record import Group, Record
from ecgcodecs.record.signal_parameters import SignalParameters

_SUBJECT = "componentOf/timepointEvent/componentOf/subjectAssignment/subject/trialSubject"
_AGE_CODE = "21612-7"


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
            patient=_patient(root),
            metadata=_metadata(main.series),
        )
        splices = []
        for lead, texts in enumerate(texts for each in sets for texts in each.texts):
            place = 0
            for numbers in texts:
                splices += number_splices(numbers, lead, place=place)
                place += len(numbers.integers)
        return record, splices


def _groups(sets: list[SequenceSet], main: SequenceSet) -> Iterator[Group]:
    names = fields.numbered(_group_name(each, main) for each in sets)
    return (Group(name, each.leads) for name, each in zip(names, sets, strict=True))


def _group_name(each: SequenceSet, main: SequenceSet) -> str:
    name = each.series.get("code@code").lower().replace("_", " ") or "series"
    if name == "rhythm" and main.start and each.start:
        return f"rhythm at {between(main.start, each.start):g} s"
    return name


def _patient(root: Element) -> dict[str, str]:
    subject = root.first(_SUBJECT) or next(root.descendants("trialSubject"), Element())
    person = subject.first("subjectDemographicPerson")
    name, born = person.first("name"), person.get("birthTime@value")
    birth = timestamp(born)
    related = root.all("controlVariable/relatedObservation")
    age = next((o.first("value") for o in related if o.get("code@code") == _AGE_CODE), Element())
    years, age_unit = age.get("@value"), age.get("@unit")
    return fields.stated(
        {
            "id": subject.get("id@extension"),
            "name": fields.full_name(name.get(""), *(part.get("") for part in name.children)),
            "birth_date": str(birth.date()) if birth else born,
            "sex": fields.sex(person.get("administrativeGenderCode@code")),
            "age": f"{years} {age_unit}" if years and age_unit != "a" else years,
            "race": person.get("raceCode@displayName"),
        }
    )


def _metadata(series: Element) -> dict[str, str]:
    author = series.first("author/seriesAuthor")
    return fields.stated(
        {
            "device": author.get("manufacturedSeriesDevice/manufacturerModelName"),
            "manufacturer": author.get("manufacturerOrganization/name"),
        }
    )
