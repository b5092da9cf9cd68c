"""Answers a C-STORE request as the listener's account."""

import logging
import shutil
import uuid

from django.db import connection
from pydicom.dataset import Dataset
from pynetdicom.dsutils import encode_file_meta
from pynetdicom.events import Event

from ecgservice import log_context
from ecgservice.accounts.models import Membership
from ecgservice.accounts.selectors import memberships
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.audit import origin
from ecgservice.dicom import storing
from ecgservice.dicom.receiving import Inbox, TooLargeError
from ecgservice.dicom.storing import Answer, Status

logger = logging.getLogger(__name__)

_PREAMBLE = bytes(128) + b"DICM"
_LONGEST_COMMENT = 64


def answer_store(event: Event, inbox: Inbox, account: Membership) -> Dataset:
    sender = event.assoc.requestor
    with origin.serving(sender.address), log_context.adding(request_id=uuid.uuid4().hex):
        origin.current().route = f"C-STORE {sender.ae_title}"
        try:
            answer = _store(event, inbox, account)
        except Exception as error:
            answer = _failure(error)
        finally:
            # The thread ends with its association, and the database may restart before that.
            connection.close()
        _log(answer, sender.ae_title)
    # The sender was waiting for us, so that time does not count as idle.
    event.assoc.dul._idle_timer.restart()
    status = Dataset()
    status.Status = int(answer.status)
    if answer.comment:
        status.ErrorComment = answer.comment[:_LONGEST_COMMENT]
    return status


def _store(event: Event, inbox: Inbox, account: Membership) -> Answer:
    # Read anew, so that a removal or another role counts at once.
    member = memberships(account.user).filter(team=account.team, user__is_active=True).first()
    if member is None:
        return storing.NOT_AUTHORIZED
    meta = event.file_meta
    meta.SendingApplicationEntityTitle = event.assoc.requestor.ae_title
    with scratch_folder() as folder:
        with inbox.take() as data_set, (path := folder / "received").open("xb") as file:
            file.write(_PREAMBLE + encode_file_meta(meta))
            shutil.copyfileobj(data_set, file)
        sop_class, sop_uid = meta.MediaStorageSOPClassUID, meta.MediaStorageSOPInstanceUID
        return storing.store(member, path, sop_class=sop_class, sop_uid=sop_uid)


def _failure(error: Exception) -> Answer:
    if isinstance(error, TooLargeError):
        return Answer(Status.OUT_OF_RESOURCES, "It is larger than the listener's limit.")
    if comment := storing.shortage(error):
        return Answer(Status.OUT_OF_RESOURCES, comment)
    logger.error("A C-STORE failed.", exc_info=error)
    return Answer(Status.FAILED, "The service failed. Its log has the cause.")


def _log(answer: Answer, title: str) -> None:
    """A UID can hold a date or a patient's number, so the log names only our own ids."""
    if answer.status != Status.SUCCESS:
        logger.warning("C-STORE from %s: %04X. %s", title, answer.status, answer.comment)
    elif answer.row:
        outcome = "stored as" if answer.is_new else "already stored as"
        logger.info("C-STORE from %s: %s %s.", title, outcome, answer.row.holder)
