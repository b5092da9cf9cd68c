from typing import Any
from uuid import UUID

from django.conf import settings
from django.http import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from rest_framework import serializers
from rest_framework.request import Request

from ecgcodecs.hosting import PAPERS, PRINT_FORMATS
from ecgservice.api.access import team_of
from ecgservice.api.files import BINARY, download_schema, send_as
from ecgservice.api.inputs import Input, Seconds
from ecgservice.api.views.download import DownloadView
from ecgservice.archive import selectors
from ecgservice.archive.errors import NotFoundError
from ecgservice.archive.viewing.printing import printed

# Generators of clients know none of the three types, and would leave the answer out.
_ANSWERS = dict.fromkeys([*PRINT_FORMATS.values(), BINARY], OpenApiTypes.BINARY)


class PrintSerializer(Input):
    paper = serializers.ChoiceField(list(PAPERS), default="a4")
    start = Seconds(help_text="Seconds from the start of the record.")
    end = Seconds(help_text="With an end, the span is printed as strips.")
    leads = serializers.CharField(
        required=False, max_length=2000, help_text="Names with commas between, such as II,V1."
    )
    page = serializers.IntegerField(
        required=False, min_value=1, help_text="By default all pages, or the first for a PNG."
    )
    result = serializers.UUIDField(
        required=False, help_text="A result of this record, to print in place of the exact copy."
    )

    def get_fields(self) -> dict[str, Any]:
        as_format = serializers.ChoiceField(
            list(PRINT_FORMATS),
            source="as_format",
            default="pdf",
            error_messages={"invalid_choice": "Unknown format. The formats are pdf, svg, png."},
        )
        return {"as": as_format, **super().get_fields()}

    def validate_leads(self, text: str) -> list[str]:
        return [name.strip() for name in text.split(",") if name.strip()]


class PrintView(DownloadView):
    @download_schema(_ANSWERS, [PrintSerializer])
    def get(self, request: Request, id: UUID) -> HttpResponseBase:
        """The ECG on paper, at 25 mm/s and 10 mm/mV, as `ecgz print` draws it."""
        record = selectors.get_record(team := team_of(request), id)
        asked, result = PrintSerializer.read(request.query_params), None
        if "result" in asked:
            result = selectors.get_result(team, asked.pop("result"))
            if result.record_id != record.id:
                raise NotFoundError
        # A record's name is often its patient's, so the file is named by our id.
        name, media = f"ecg-{record.id}.{asked['as_format']}", PRINT_FORMATS[asked["as_format"]]
        response = send_as(request, printed(record, result, **asked), name, media)
        # An SVG that is opened as a page runs no script, and is not of our origin.
        response["Content-Security-Policy"] = f"{settings.CONTENT_SECURITY_POLICY}; sandbox"
        return response
