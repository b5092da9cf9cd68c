"""WADO-RS: the files of a study, a series or an instance."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, cast

from pydicom.uid import ExplicitVRLittleEndian

from ecgcodecs.hosting import InstanceUids, Use, create_in, write_instances
from ecgservice.accounts.models import Team
from ecgservice.archive.errors import NotFoundError
from ecgservice.archive.patients.descriptions import as_read
from ecgservice.archive.storage import attachments, originals
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.archive.viewing.downloads import samples_of
from ecgservice.archive.viewing.effort import Effort
from ecgservice.dicom.web import datasets, offers
from ecgservice.dicom.web.offers import EcgOffer, Offer, ReportOffer
from ecgservice.stopping import check_client


class Wanted(NamedTuple):
    offer: Offer
    place: int
    uid: str

    @property
    def uids(self) -> tuple[str, str, str]:
        return self.offer.study_uid, self.offer.series_uid, self.uid

    @property
    def transfer_syntax(self) -> str:
        row = self.offer.row
        return row.transfer_syntax if row and self.offer.is_as_stored else ExplicitVRLittleEndian


def wanted(team: Team, uids: Sequence[str]) -> list[Wanted]:
    """`uids` are a study's, then maybe a series' and an instance's. Raises NotFoundError.

    The UIDs of a file that was corrected or dropped lead to what has taken its place.
    """
    uids, depth = tuple(uids), len(uids)
    column = cast(offers.Column, ("study_uid", "series_uid", "uid")[depth - 1])
    near = offers.around(team, column, [uids[-1]])
    every = [Wanted(*found, uid) for uid, found in offers.instances_of(near).items()]
    if found := [each for each in every if each.uids[:depth] == uids]:
        return found
    for each in every:
        if (row := each.offer.row) and (row.study_uid, row.series_uid, row.uid)[:depth] == uids:
            found.append(each)
    if not found:
        raise NotFoundError
    return found


def files(instances: Sequence[Wanted], effort: Effort) -> Iterator[tuple[Wanted, Path]]:
    """Each file lasts until the next one is taken."""
    for offer, its_own in groupby(instances, key=lambda each: each.offer):
        check_client()
        with scratch_folder() as folder:
            if isinstance(offer, EcgOffer):
                paths = _ecg(offer, folder, effort)
            else:
                paths = [_report(cast(ReportOffer, offer), folder, effort)]
            yield from ((each, paths[each.place]) for each in its_own)


def _ecg(offer: EcgOffer, folder: Path, effort: Effort) -> list[Path]:
    record, samples = offer.owner, samples_of(offer.owner)
    if offer.is_as_stored:
        effort.expect(Use(samples, written=record.uploaded_bytes))
        return originals.fetch(record, folder)
    effort.expect(Use(samples, written=2 * samples))
    uids = InstanceUids(offer.study_uid, offer.series_uid)
    if not offer.row and offer.series_uid != offer.first_series_uid:
        uids = uids._replace(source_series=offer.first_series_uid)
    with offer.signal.opened() as signal:
        if record.reading:
            signal = signal.with_description(as_read(record, signal.description))
        if offer.amendment:
            signal = offer.amendment.applied_to(signal)
        if offer.row:
            # What release 0.1.0 stored does not name its instance.
            source = {
                "dicom.SOPClassUID": offer.row.sop_class,
                "dicom.SOPInstanceUID": offer.row.uid,
            }
            signal = replace(signal, metadata={**signal.metadata, **source})
        names: list[str] = []
        write_instances(signal, create_in(folder, names), uids)
    return [folder / name for name in names]


def _report(offer: ReportOffer, folder: Path, effort: Effort) -> Path:
    effort.expect(Use(written=offer.owner.size))
    path = folder / "report.dcm"
    with path.open("xb") as file:
        file.writelines(attachments.read(offer.owner))
    if not offer.is_as_stored:
        changes = {"SeriesInstanceUID": offer.series_uid, "SOPInstanceUID": offer.instance_uids[0]}
        for key, value in offer.study_values.items():
            if key == "StudyInstanceUID" or (offer.is_moved and "Patient" in key):
                changes[key] = value
        datasets.amend_report(path, changes)
    return path
