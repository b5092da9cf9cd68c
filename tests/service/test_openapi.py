import io
from itertools import product

import jsonschema
import pytest
from django.core.management import call_command


def json_schema(node):
    """OpenAPI 3.0 says `nullable` where JSON Schema has a type."""
    if isinstance(node, list):
        return list(map(json_schema, node))
    if not isinstance(node, dict):
        return node
    plain = {key: json_schema(value) for key, value in node.items() if key != "nullable"}
    return {"anyOf": [{"type": "null"}, plain]} if node.get("nullable") else plain


def test_the_generator_has_no_warning():
    call_command("spectacular", validate=True, fail_on_warn=True, stdout=io.StringIO())


@pytest.mark.django_db
def test_every_example_fits_its_schema(client):
    document = client.get("/api/v1/schema").json()
    components, shown = json_schema(document["components"]), set()
    for path, operations in document["paths"].items():
        for operation in operations.values():
            bodies = {"request": operation.get("requestBody", {}), **operation["responses"]}
            for status, body in bodies.items():
                for content in body.get("content", {}).values():
                    for example in content.get("examples", {}).values():
                        schema = json_schema(content["schema"]) | {"components": components}
                        jsonschema.Draft4Validator(schema).validate(example["value"])
                        shown.add((path.removeprefix("/api/v1/"), status))
    assert shown >= {
        *product(["encode", "batches", "comparisons"], ["request", "202"]),
        *product(["jobs", "jobs/{id}", "records", "results", "deletions"], ["200"]),
    }
