"""The transactions of the Studies Service (PS3.18 10), behind the API's tokens and `gate`."""

import json
import tempfile
from collections.abc import Callable, Sequence
from typing import IO, Any

from django.conf import settings
from django.http import FileResponse, HttpRequest, HttpResponse, HttpResponseBase, JsonResponse
from django.http.request import MediaType, split_domain_port
from django.urls import reverse
from pydicom.uid import ExplicitVRLittleEndian
from rest_framework.exceptions import NotAcceptable
from rest_framework.request import Request

from ecgservice import disk
from ecgservice.api.access import member_of, team_of
from ecgservice.api.views.download import DownloadView
from ecgservice.archive.patients.search import is_complete
from ecgservice.archive.storage.bundles import blocks_of
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.archive.viewing.effort import Effort, Limit, bounded
from ecgservice.dicom.storing import Answer, Status, store
from ecgservice.dicom.web import datasets, multipart, queries, retrieving, searching
from ecgservice.dicom.web.retrieving import Wanted
from ecgservice.dicom.web.searching import Level, as_json, url_of
from ecgservice.gate import admission
from ecgservice.gate.problems import problem
from ecgservice.stopping import check_client

DICOM, JSON, BINARY = "application/dicom", "application/dicom+json", "application/octet-stream"
RELATED = "multipart/related"


class DicomView(DownloadView):
    schema = None

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        if not settings.DICOMWEB:
            return problem(404, "not_found", "DICOMweb is off. ECG_DICOMWEB turns it on.")
        return super().dispatch(request, *args, **kwargs)


class SearchView(DicomView):
    level = Level.STUDY

    def get(self, request: Request, study: str = "", series: str = "") -> HttpResponseBase:
        _require_json(request)
        query, team = queries.read(request.query_params), team_of(request)
        for key, uid in ("StudyInstanceUID", study), ("SeriesInstanceUID", series):
            if uid:
                query.lists[key] = query.lists.get(key, {uid}) & {uid}
        try:
            page, has_more = searching.search(team, self.level, query, _root(request))
        except searching.TooWideError as error:
            return problem(413, error.code, str(error))
        response = _json(page) if page else HttpResponse(status=204)
        warnings = {
            "There are additional results that can be requested": has_more,
            f"These keys were ignored: {' '.join(query.ignored[:20])}": query.ignored,
            "Some earlier ECGs are still being indexed": not is_complete(team),
        }
        if texts := [f'299 ecgservice "{text}"' for text, holds in warnings.items() if holds]:
            response["Warning"] = ", ".join(texts)
        return response


class StoreView(DicomView):
    def post(self, request: Request, study: str = "") -> HttpResponseBase:
        stated = MediaType(request.content_type)
        if _name(stated) != RELATED or stated.params.get("type", DICOM).lower() != DICOM:
            return problem(415, "unsupported_media_type", f'Send {RELATED}; type="{DICOM}".')
        _require_json(request)
        disk.require_scratch(int(request.headers.get("Content-Length") or 0))
        answers = []
        with scratch_folder() as folder:
            boundary = str(stated.params.get("boundary", ""))
            for part in multipart.read(request._request.read, boundary, folder):
                check_client()
                if part.media_type in ("", DICOM):
                    answers.append(store(member_of(request), part.path, study_uid=study))
                else:
                    answers.append(Answer(Status.CANNOT_UNDERSTAND, f"The part is not {DICOM}."))
                part.path.unlink()
        return _receipt(answers, _root(request))


class RetrieveView(DicomView):
    def get(self, request: Request, **uids: str) -> HttpResponseBase:
        instances, root = _wanted(request, uids), _root(request)
        syntaxes = {each.uid: _transfer_syntax(request, each) for each in instances}

        def write(file: IO[bytes], effort: Effort) -> str:
            body = multipart.Writer(file, DICOM)
            for each, path in retrieving.files(instances, effort):
                if syntaxes[each.uid] != each.transfer_syntax:
                    datasets.make_explicit(path)
                content_type = f"{DICOM}; transfer-syntax={syntaxes[each.uid]}"
                disk.require_scratch(size := path.stat().st_size)
                body.add(content_type, url_of(root, *each.uids), size, blocks_of(path))
            body.finish()
            return body.content_type

        return _send(request, write)


class StudiesView(SearchView, StoreView):
    pass


class StudyView(RetrieveView, StoreView):
    pass


class MetadataView(DicomView):
    def get(self, request: Request, **uids: str) -> HttpResponseBase:
        _require_json(request)
        instances, root = _wanted(request, uids), _root(request)

        def write(file: IO[bytes], effort: Effort) -> str:
            for number, (each, path) in enumerate(retrieving.files(instances, effort)):
                found = datasets.metadata(path, url_of(root, *each.uids))
                file.write((b"," if number else b"[") + json.dumps(found).encode())
            file.write(b"]")
            return JSON

        return _send(request, write)


class BulkDataView(DicomView):
    def get(self, request: Request, number: int, **uids: str) -> HttpResponseBase:
        if not _accepted(request, BINARY):
            raise NotAcceptable(f'Accept {RELATED}; type="{BINARY}".')
        instances = _wanted(request, uids)[:1]

        def write(file: IO[bytes], effort: Effort) -> str:
            body = multipart.Writer(file, BINARY)
            for each, path in retrieving.files(instances, effort):
                value = datasets.bulk_data(path, number)
                url = f"{url_of(_root(request), *each.uids)}/bulkdata/{number}"
                body.add(BINARY, url, len(value), [value])
            body.finish()
            return body.content_type

        return _send(request, write)


def _root(request: Request) -> str:
    host, port = request.get_host(), request.get_port()
    if not (settings.PROXIES or split_domain_port(host)[1] or port == "80"):
        host += f":{port}"  # Python's dicomweb-client leaves the port out of `Host`.
    return f"{request.scheme}://{host}{reverse('dicomweb:studies').removesuffix('studies')}"


def _json(content: Any, status: int = 200) -> JsonResponse:
    return JsonResponse(content, safe=False, status=status, content_type=JSON)


def _wanted(request: Request, uids: dict[str, str]) -> list[Wanted]:
    instances = retrieving.wanted(team_of(request), list(uids.values()))
    admission.concerns(request._request, {each.offer.owner for each in instances})
    return instances


def _send(request: Request, write: Callable[[IO[bytes], Effort], str]) -> HttpResponseBase:
    """Makes all of the body before its first byte is sent, so that damage is an error."""
    file = tempfile.TemporaryFile(dir=settings.SCRATCH_DIR)  # noqa: SIM115
    try:
        with bounded(team_of(request).id, Limit.for_export()) as effort:
            content_type = write(file, effort)
        file.seek(0)
    except BaseException:
        file.close()
        raise
    response = FileResponse(file, content_type=content_type)
    response.block_size = 1 << 18
    return response


def _name(media: MediaType) -> str:
    return f"{media.main_type}/{media.sub_type}".lower()


def _acceptable(request: Request) -> list[MediaType]:
    """The preferred one first. The parameter stands in for the header (PS3.18 8.3.3.1)."""
    listed = request.query_params.get("accept") or request.headers.get("Accept") or "*/*"
    types = [MediaType(each) for each in listed.split(",")]
    return sorted((each for each in types if each.quality), key=lambda each: -each.quality)


def _require_json(request: Request) -> None:
    names = {_name(each) for each in _acceptable(request)}
    if not names & {JSON, "application/json", "application/*", "*/*"}:
        raise NotAcceptable(f"Accept {JSON}. XML is not offered.")


def _accepted(request: Request, media_type: str) -> list[MediaType]:
    """Those that allow parts of this type."""
    return [
        each
        for each in _acceptable(request)
        if _name(each) in (RELATED, "multipart/*", "*/*")
        and each.params.get("type", media_type).lower() in (media_type, "application/*", "*/*")
    ]


def _transfer_syntax(request: Request, instance: Wanted) -> str:
    """Unless the caller names one, a file keeps its own, and so its bytes."""
    for accepted in _accepted(request, DICOM):
        asked = accepted.params.get("transfer-syntax", "*")
        if asked in ("*", instance.transfer_syntax):
            return instance.transfer_syntax
        if asked == ExplicitVRLittleEndian:
            return ExplicitVRLittleEndian
    raise NotAcceptable(
        f'Accept {RELATED}; type="{DICOM}", with the transfer-syntax * or {ExplicitVRLittleEndian}.'
    )


def _receipt(answers: Sequence[Answer], root: str) -> JsonResponse:
    """The Store Instances Response Module (PS3.18 I.1)."""
    module: dict[str, Any] = {}
    studies = set()
    for answer in answers:
        item: dict[str, Any] = {}
        sequence = "OtherFailuresSequence"
        if (found := answer.instance) and found.uid:
            item = {"ReferencedSOPClassUID": found.sop_class, "ReferencedSOPInstanceUID": found.uid}
            sequence = "FailedSOPSequence"
        if found and answer.status == Status.SUCCESS:
            item["RetrieveURL"] = url_of(root, found.study_uid, found.series_uid, found.uid)
            sequence = "ReferencedSOPSequence"
            studies.add(found.study_uid)
        else:
            item["FailureReason"] = int(answer.status)
        module.setdefault(sequence, []).append(item)
    status = 409 if not studies else 200 if len(module) == 1 else 202
    module["RetrieveURL"] = url_of(root, *studies) if len(studies) == 1 else ""
    is_passing = all(answer.status == Status.OUT_OF_RESOURCES for answer in answers)
    response = _json(as_json(module), 503 if is_passing else status)
    if is_passing:
        response["Retry-After"] = "60"
    if comments := dict.fromkeys(answer.comment for answer in answers if answer.comment):
        texts = (json.dumps(comment[:200]) for comment in list(comments)[:5])
        response["Warning"] = ", ".join(f"299 ecgservice {text}" for text in texts)
    return response
