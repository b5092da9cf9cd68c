"""QIDO-RS: one page of the studies, series or instances that match, in DICOM's JSON."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from enum import IntEnum
from itertools import islice
from typing import Any, NamedTuple

from pydicom.datadict import dictionary_VR, tag_for_keyword

from ecgcodecs import EcgError
from ecgservice.accounts.models import Team
from ecgservice.archive.viewing.effort import bounded
from ecgservice.dicom.web import offers
from ecgservice.dicom.web.candidates import candidates
from ecgservice.dicom.web.offers import Offer
from ecgservice.dicom.web.queries import Query
from ecgservice.stopping import check_client

MOST_EXAMINED, MOST_OPENED = 10_000, 2_000
"""How many candidates a search may test, and how many it may open to list their instances."""

Json = dict[str, Any]


class Level(IntEnum):
    STUDY = 1
    SERIES = 2
    INSTANCE = 3


class TooWideError(EcgError):
    """A search would read too much of the archive."""

    code = "search_too_wide"


class _Hit(NamedTuple):
    offer: Offer
    uid: str
    """At the level of the search."""
    place: int = 0


def search(team: Team, level: Level, query: Query, root: str) -> tuple[list[Json], bool]:
    """The page, and whether more follow. `root` is the service's URL, with a slash at its end."""
    with bounded(team.id):
        end = query.offset + query.limit
        found = list(islice(_hits(team, level, query), query.offset, end + 1))
        page = found[: query.limit]
        studies = _studies(team, {hit.offer.study_uid for hit in page})
        rows = [_row(hit, level, studies[hit.offer.study_uid], root) for hit in page]
    return [as_json(row) for row in rows], len(found) > len(page)


def url_of(root: str, *uids: str) -> str:
    steps = zip(("studies", "series", "instances"), uids, strict=False)
    return root + "/".join(f"{step}/{uid}" for step, uid in steps)


def as_json(values: Mapping[str, Any]) -> Json:
    """PS3.18 F.2. Unlike pydicom, it neither judges nor logs a patient's values."""
    attributes = {}
    for keyword, value in values.items():
        vr, listed = dictionary_VR(keyword), value if isinstance(value, list) else [value]
        convert = {"PN": lambda name: {"Alphabetic": name}, "SQ": as_json}.get(vr)
        listed = [convert(each) if convert else each for each in listed if each != ""]
        attributes[f"{tag_for_keyword(keyword):08X}"] = {"vr": vr} | (
            {"Value": listed} if listed else {}
        )
    return dict(sorted(attributes.items()))


def _hits(team: Team, level: Level, query: Query) -> Iterator[_Hit]:
    seen = set()
    for hit in _matches(team, level, query):
        if hit.uid not in seen:
            seen.add(hit.uid)
            yield hit


def _matches(team: Team, level: Level, query: Query) -> Iterator[_Hit]:
    by_class = "SOPClassUID" in query.lists
    opens = level == Level.INSTANCE or by_class or "SOPInstanceUID" in query.lists
    opened = 0
    for examined, offer in enumerate(candidates(team, query)):
        check_client()
        if examined >= MOST_EXAMINED or opened >= MOST_OPENED:
            raise TooWideError(
                f"This search would examine more than {examined:,} ECGs and reports. Give a "
                "shorter range of dates, or a name or number that does not start with a wildcard."
            )
        if not (query.admits(offer.study_values) and query.admits(_series_values(offer))):
            continue
        above = offer.study_uid if level == Level.STUDY else offer.series_uid
        if not opens:
            yield _Hit(offer, above)
            continue
        opened += not offer.is_as_stored
        for place, uid in enumerate(offer.instance_uids):
            of_class = {"SOPClassUID": offer.classes[place]} if by_class else {}
            if query.admits({"SOPInstanceUID": uid, **of_class}):
                yield _Hit(offer, uid if level == Level.INSTANCE else above, place)


def _series_values(offer: Offer) -> dict[str, str]:
    modalities = dict.fromkeys(("Modality", "ModalitiesInStudy"), offer.modality)
    return {"SeriesInstanceUID": offer.series_uid, **modalities}


def _studies(team: Team, uids: set[str]) -> defaultdict[str, list[Offer]]:
    studies = defaultdict(list)
    for offer in offers.around(team, "study_uid", uids):
        studies[offer.study_uid].append(offer)
    return studies


def _row(hit: _Hit, level: Level, study: list[Offer], root: str) -> dict[str, Any]:
    """Each level repeats what identifies those above it."""
    check_client()
    offer = hit.offer
    uids = (offer.study_uid, offer.series_uid, hit.uid)[:level]
    row: dict[str, Any] = offer.study_values | {
        "SpecificCharacterSet": "ISO_IR 192",
        "InstanceAvailability": "ONLINE",
        "RetrieveURL": url_of(root, *uids),
        "ReferringPhysicianName": "",
        "StudyID": "",
    }
    if level == Level.STUDY:
        return row | {
            "ModalitiesInStudy": sorted({each.modality for each in study}),
            "NumberOfStudyRelatedSeries": len({each.series_uid for each in study}),
            "NumberOfStudyRelatedInstances": len(offers.instances_of(study)),
        }
    is_ours = not offer.is_as_stored and isinstance(offer, offers.EcgOffer)
    row |= {
        "Modality": offer.modality,
        "SeriesInstanceUID": offer.series_uid,
        "SeriesNumber": 1 if is_ours else "",
    }
    if level == Level.SERIES:
        series = (each for each in study if each.series_uid == offer.series_uid)
        return row | {"NumberOfSeriesRelatedInstances": len(offers.instances_of(series))}
    return row | {
        "SOPClassUID": offer.classes[hit.place],
        "SOPInstanceUID": hit.uid,
        "InstanceNumber": hit.place + 1 if is_ours else "",
    }
