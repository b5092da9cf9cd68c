"""What the OpenAPI generator cannot work out by itself."""

from functools import cache
from typing import Any

from django.conf import settings
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.openapi import AutoSchema
from rest_framework import serializers

from ecgservice.api import examples
from ecgservice.gate.problems import MEDIA_TYPE

_HEAD_TOO_LARGE = {
    "description": "The web server itself refuses the length of the URL or of a header.",
    "content": {"text/html": {"schema": {"type": "string"}}},
}


class DoubtSerializer(serializers.Serializer):
    code = serializers.CharField()
    text = serializers.CharField(help_text="In words for a person.")
    acceptable = serializers.BooleanField(help_text="Whether its code can be sent in accept.")


class ProblemSerializer(serializers.Serializer):
    """An RFC 9457 problem document."""

    type = serializers.CharField()
    title = serializers.CharField()
    status = serializers.IntegerField()
    code = serializers.CharField(help_text="A stable name for the kind of problem.")
    detail = serializers.CharField(help_text="The cause, in words for a person.")
    needs = serializers.ListField(
        child=serializers.CharField(),
        required=False,
        help_text="With missing_facts: the fields to send.",
    )
    doubts = DoubtSerializer(
        many=True, required=False, help_text="With doubts: why the original was not dropped."
    )
    expected = serializers.IntegerField(required=False, help_text="A stream's next block number.")

    def get_fields(self) -> dict[str, Any]:
        # Declared as an attribute, it would hide the serializer's own `errors`.
        messages = serializers.ListField(child=serializers.CharField())
        by_field = serializers.DictField(child=messages, required=False)
        return {**super().get_fields(), "errors": by_field}


def openapi_of(json_schema: dict[str, Any]) -> dict[str, Any]:
    """A JSON Schema as one OpenAPI schema without references.

    Only the outermost object keeps its title. Generators make a class of each title, and would
    refuse one that is repeated.
    """
    definitions = json_schema["$defs"]

    def inlined(node: Any) -> Any:
        if isinstance(node, list):
            return list(map(inlined, node))
        if not isinstance(node, dict):
            return node
        if "$ref" in node:
            definition = inlined(definitions[node["$ref"].rpartition("/")[2]])
            return {k: v for k, v in definition.items() if k != "title" or node is json_schema}
        if {"type": "null"} in node.get("anyOf", ()):  # OpenAPI 3.0 has no such type.
            (other,) = (one for one in node["anyOf"] if one != {"type": "null"})
            return {**inlined(other), "nullable": True}
        # Nor does it allow an empty list of required fields.
        return {k: inlined(v) for k, v in node.items() if (k, v) != ("required", [])}

    return dict(inlined(json_schema))


def _set_json_apart(bodies: dict[str, Any]) -> None:
    """A generated client picks the media type by the body's class, so no two may share one."""
    if {"application/json", "multipart/form-data"} <= set(bodies):
        # An `allOf` of one part alone would be taken for that part.
        own = {"type": "object", "description": "Names stored records. JSON cannot carry files."}
        bodies["application/json"]["schema"] = {
            "allOf": [bodies["application/json"]["schema"], own]
        }


class ProblemAwareSchema(AutoSchema):
    def get_operation(self, *args: Any, **kwargs: Any) -> dict[str, Any] | None:
        operation = super().get_operation(*args, **kwargs)
        if operation is not None:
            reference = self.resolve_serializer(ProblemSerializer, "response").ref
            for status, description in ("4XX", "The request is refused."), ("5XX", "A fault."):
                content = {MEDIA_TYPE: {"schema": reference}}
                if status == "4XX":
                    content[MEDIA_TYPE]["example"] = examples.PROBLEM
                operation["responses"][status] = {"description": description, "content": content}
            for status in "414", "431":
                operation["responses"][status] = _HEAD_TOO_LARGE
            _set_json_apart(operation.get("requestBody", {}).get("content", {}))
        return operation

    def map_parsers(self) -> list[Any]:
        """A call that takes JSON is described by that alone, unless it names its forms."""
        media = super().map_parsers()
        return ["application/json"] if "application/json" in media else media

    def get_summary(self) -> str | None:
        """The description's first sentence, which the docs page shows beside the path."""
        return " ".join(self.get_description().split()).partition(". ")[0].rstrip(".") or None


class OnceGenerator(SchemaGenerator):
    """The document is the same for every caller, and slow to make."""

    def get_schema(self, request: Any = None, public: bool = False) -> dict[str, Any]:
        return _document()


@cache
def _document() -> dict[str, Any]:
    return dict(SchemaGenerator().get_schema(public=True))


class BearerScheme(OpenApiAuthenticationExtension):
    target_class = "ecgservice.api.access.BearerAuthentication"
    name = "token"

    def get_security_definition(self, auto_schema: AutoSchema) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


class SessionScheme(OpenApiAuthenticationExtension):
    target_class = "ecgservice.api.access.TeamSessionAuthentication"
    name = "session"

    def get_security_definition(self, auto_schema: AutoSchema) -> dict[str, str]:
        return {"type": "apiKey", "in": "cookie", "name": settings.SESSION_COOKIE_NAME}
