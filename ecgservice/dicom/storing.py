"""Stores one DICOM file through the intake, and answers with the standard's status."""

import logging
from dataclasses import dataclass
from enum import IntEnum
from itertools import filterfalse
from pathlib import Path

from django.core.exceptions import PermissionDenied
from django.db import Error
from django.db.models import Q
from pydicom import uid

from ecgcodecs import EcgError
from ecgcodecs.hosting import Instance, read_instance
from ecgservice import disk
from ecgservice.accounts.models import Agent, Membership
from ecgservice.archive import intake
from ecgservice.archive.intake.files import lay_out
from ecgservice.archive.jobs.requests import JobRequest, Submission
from ecgservice.archive.models import (
    Damage,
    DicomInstance,
    Encoding,
    RecordFile,
    Source,
)
from ecgservice.archive.patients.instances import digest_of
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.database import is_disk_full, is_outage

logger = logging.getLogger(__name__)

ECG_CLASSES = (
    uid.TwelveLeadECGWaveformStorage,
    uid.GeneralECGWaveformStorage,
    uid.AmbulatoryECGWaveformStorage,
    uid.General32bitECGWaveformStorage,
)
CLASSES = (*ECG_CLASSES, uid.EncapsulatedPDFStorage)
TRANSFER_SYNTAXES = (
    uid.ExplicitVRLittleEndian,
    uid.ImplicitVRLittleEndian,
    uid.DeflatedExplicitVRLittleEndian,
    uid.ExplicitVRBigEndian,
)
"""The preferred one first."""


class Status(IntEnum):
    """From PS3.4 B.2.3 and PS3.7 9.1.1.1.9. STOW-RS gives the same numbers as failure reasons."""

    SUCCESS = 0x0000
    CLASS_NOT_SUPPORTED = 0x0122
    NOT_AUTHORIZED = 0x0124
    OUT_OF_RESOURCES = 0xA700
    DOES_NOT_MATCH_CLASS = 0xA900
    CANNOT_UNDERSTAND = 0xC000
    # C-STORE has no statuses for these, and leaves the digits after C to us.
    FAILED = 0xC110
    UID_TAKEN = 0xC111
    STORED_COPY_DAMAGED = 0xC112


@dataclass(frozen=True)
class Answer:
    status: Status
    comment: str = ""
    """Why it was refused, without patient data."""
    instance: Instance | None = None
    """What the file states, if it could be read."""
    row: DicomInstance | None = None
    """After a success, what holds it."""
    is_new: bool = False


NOT_AUTHORIZED = Answer(Status.NOT_AUTHORIZED, "The account may not store.")


class _KnownError(Exception):
    """Another sender has just stored this UID."""


def store(
    member: Membership, path: Path, *, sop_class: str = "", sop_uid: str = "", study_uid: str = ""
) -> Answer:
    """The answer is a success only once the instance is committed. Call it in no transaction.

    The UIDs are those that the sender has announced, if any. The file must state the same.
    """
    instance = None
    try:
        request = JobRequest(member, Encoding(), skip_duplicates=True)
        instance = read_instance(path)
        return (
            _refusal(instance, sop_class, sop_uid, study_uid)
            or _known(member, instance)
            or _store_new(request, path, instance)
        )
    except PermissionDenied:
        return NOT_AUTHORIZED
    except EcgError as error:
        return Answer(Status.CANNOT_UNDERSTAND, str(error), instance)
    except (OSError, Error) as error:
        if not (comment := shortage(error)):
            raise
        return Answer(Status.OUT_OF_RESOURCES, comment, instance)


def shortage(error: BaseException) -> str:
    """What is lacking, if the error means "out of resources"."""
    if is_disk_full(error):
        disk.note_refusal(error)
        return "The disk is full. Send it again later."
    return "The database is unavailable. Send it again later." if is_outage(error) else ""


def _refusal(instance: Instance, sop_class: str, sop_uid: str, study_uid: str) -> Answer | None:
    if instance.sop_class not in CLASSES:
        comment = "Only ECG waveforms and encapsulated PDF are stored."
        return Answer(Status.CLASS_NOT_SUPPORTED, comment, instance)
    has_content = instance.has_document if instance.is_report else instance.has_waveform
    faults = {
        "It lacks a valid study, series or instance UID.": not instance.has_uids,
        "It holds no waveform or document.": not has_content,
        "Its class is not that of the request.": sop_class not in ("", instance.sop_class),
        "Its instance UID is not that of the request.": sop_uid not in ("", instance.uid),
        "Its study UID is not that of the request.": study_uid not in ("", instance.study_uid),
    }
    fault = next((comment for comment, holds in faults.items() if holds), None)
    return Answer(Status.DOES_NOT_MATCH_CLASS, fault, instance) if fault else None


def _rows(member: Agent, instance: Instance) -> list[DicomInstance]:
    rows = DicomInstance.objects.filter(uid=instance.uid, team=member.team_id)
    return list(rows.select_related("record", "attachment").order_by("id"))


def _known(member: Agent, instance: Instance) -> Answer | None:
    if not (rows := _rows(member, instance)):
        return None
    if same := [row for row in rows if row.digest == digest_of(instance)]:
        if intact := next(filterfalse(_is_damaged, same), None):
            return Answer(Status.SUCCESS, "", instance, intact)
        # After a success, the sender might delete the last good copy.
        return Answer(Status.STORED_COPY_DAMAGED, "The stored copy is damaged.", instance)
    holder = rows[0].holder
    logger.warning("An instance was refused: the %s has its UID, with other content.", holder)
    return Answer(Status.UID_TAKEN, "This UID is already stored, with other content.", instance)


def _is_damaged(row: DicomInstance) -> bool:
    if row.attachment:
        marks = Q(attachment=row.attachment) | Q(blob=row.attachment.blob_id)
    else:
        files = RecordFile.objects.filter(record=row.record)
        blobs = Q(blob__in=files.values("staged")) | Q(blob__in=files.values("record__blob"))
        marks = Q(record=row.record) | blobs
    return Damage.objects.filter(marks).exists()


def _store_new(request: JobRequest, path: Path, instance: Instance) -> Answer:
    member, name = request.submitter, f"{instance.uid}.dcm"
    rows: list[DicomInstance] = []

    def require_first(submission: Submission) -> None:
        """Requests that skip duplicates take turns, so this sees every earlier one."""
        rows[:] = _rows(member, instance)
        if len(rows) > 1 or (rows and submission.duplicates):
            raise _KnownError

    with scratch_folder() as folder:
        (named,) = lay_out([intake.IncomingFile(name, path)], folder)
        delivery = intake.Delivery([intake.IncomingFile(name, named)], Source.DICOM)
        try:
            submission = intake.accept(delivery, request, require_first)
        except _KnownError:
            return _known(member, instance) or _store_new(request, path, instance)
    # A record of release 0.1.0 with these bytes has no row until the survey reaches it.
    return Answer(Status.SUCCESS, "", instance, next(iter(rows), None), not submission.duplicates)
