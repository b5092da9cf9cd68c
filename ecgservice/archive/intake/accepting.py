"""The intake from start to end: sort the files, choose what is new, store it, queue its jobs."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from django.db import transaction

import ecgcodecs
from ecgcodecs import FormatError, UsageError
from ecgcodecs.hosting import require_scale, sample_record
from ecgservice import disk
from ecgservice.accounts.models import Membership, Team
from ecgservice.archive.intake import known, saving, sorting
from ecgservice.archive.intake.files import Delivery, IncomingFile
from ecgservice.archive.jobs.requests import JobRequest, Submission
from ecgservice.archive.models import Encoding, Source
from ecgservice.archive.patients import supplied
from ecgservice.archive.storage.blobs import BlobGoneError
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.archive.viewing import effort
from ecgservice.preparation import PreparingError

_TRIES = 3


class _OvertakenError(Exception):
    """Another delivery stored some of the same files first, so the choice is made again."""


def accept(
    delivery: Delivery,
    request: JobRequest,
    before_commit: Callable[[Submission], object] = lambda _: None,
) -> Submission:
    """Stores the delivery for the request's submitter, with the jobs that the request asks for.

    When this returns, the bytes and the jobs are in the database, and every file that is no
    recording is an attachment. Bad input raises an `EcgError` and stores nothing. An upload of one
    record that cannot be read is refused, since its sender is waiting and can mend it; otherwise,
    or if finding that out would take long, such a record is stored, and only its own job fails.

    `before_commit` runs in the transaction that saves the records, and may raise to undo it.
    """

    def store() -> Submission:
        if delivery.source != Source.IMPORT:  # An import asks when it starts, and may run for long.
            request.require_allowed()
        with scratch_folder() as scratch:
            contents = _sorted(delivery, request, scratch)
            supplied.require_one_record(request.supplied, len(contents.recordings))
            for _ in range(_TRIES - 1):
                try:
                    return _store(delivery, request, contents, scratch, before_commit)
                except (_OvertakenError, BlobGoneError):
                    continue  # Bytes that were to be shared may also have been deleted meanwhile.
            return _store(delivery, request, contents, scratch, before_commit)

    # Stored idempotency keys hold a digest of exactly this; those of release 0.1.0, of the names.
    paths = ((file.path, file.sha256) for file in delivery.files)
    names = ((file.name, file.sha256) for file in delivery.files)
    return request.once([delivery.single, []], [paths, names], store)


def accept_sample(submitter: Membership, encoding: Encoding) -> Submission:
    """A generated 12-lead record, marked as synthetic."""
    request = JobRequest(submitter, encoding)
    with scratch_folder() as folder:
        written = ecgcodecs.export(sample_record(), folder, "wfdb").files
        files = [IncomingFile(path.name, path) for path in written]
        return accept(Delivery(files, Source.UPLOAD, synthetic=True), request)


def _sorted(delivery: Delivery, request: JobRequest, scratch: Path) -> sorting.Contents:
    if delivery.source != Source.UPLOAD:
        return sorting.sort_in_place(delivery.files)
    with effort.while_client_waits():
        contents = sorting.sort_upload(delivery.files, scratch)
    recordings, encoding = contents.recordings, request.encoding
    if delivery.single or len(recordings) == 1:
        if faults := [recording.fault for recording in recordings if recording.fault]:
            raise FormatError(" ".join(faults))
        for recording in recordings[:2]:
            parameters = {"ecg": encoding.ecg_leads, **encoding.signal_parameters}
            with suppress(PreparingError), effort.unless_long():  # Its job then finds any fault.
                read = ecgcodecs.read(*recording.locations, **parameters)
                require_scale(read, encoding.target)
                supplied.require_agreement(request.supplied, read.description)
    if delivery.single and len(recordings) > 1:
        raise UsageError(
            f"The upload holds {len(recordings)} records, and this call takes one. "
            "Send them to batches."
        )
    return contents


def _choose(delivery: Delivery, request: JobRequest, contents: sorting.Contents) -> known.Choice:
    if delivery.source == Source.IMPORT:
        return known.new_in_tree(request, contents, delivery.restore_deleted)
    if request.skip_duplicates:
        return known.without_duplicates(request, contents)
    return known.everything(contents)


def _bytes_in_scratch(delivery: Delivery, contents: sorting.Contents) -> int:
    """Zips lie there beside what they held."""
    files = () if delivery.source == Source.IMPORT else (*delivery.files, *contents.files)
    return sum({file.path: file.size for file in files}.values())


def _store(
    delivery: Delivery,
    request: JobRequest,
    contents: sorting.Contents,
    scratch: Path,
    before_commit: Callable[[Submission], object],
) -> Submission:
    choice = _choose(delivery, request, contents)
    for _, first in choice.duplicates:
        if first.record:
            supplied.require_already_known(request.supplied, first.record)
    if new := choice.new.files:
        disk.require_room(sum(file.size for file in new), _bytes_in_scratch(delivery, contents))
    dicom = saving.instances_among(choice.new)
    with saving.storing_bytes(request, choice.new, scratch) as stored, transaction.atomic():
        request.take_key()
        if stored and (delivery.source == Source.IMPORT or request.skip_duplicates):
            # Such deliveries take turns here, or two at once would each find a file new.
            Team.objects.select_for_update(no_key=True).get(id=request.submitter.team_id)
            if _choose(delivery, request, contents).outcomes != choice.outcomes:
                raise _OvertakenError
        jobs = saving.save_rows(delivery, request, choice, stored, dicom)
        submission = replace(request.submission(jobs), outcomes=choice.outcomes)
        before_commit(submission)
        return submission
