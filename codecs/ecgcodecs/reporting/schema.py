"""The report's JSON Schema. Run as a module, it prints docs/reference/report.schema.json."""

import json
from typing import Any

import msgspec

from ecgcodecs.quality.report import SCHEMA, Report


def report_schema() -> dict[str, Any]:
    """Every field is always present. Further ones are allowed, as later versions may add some."""
    schema = msgspec.json.schema(Report)
    for definition in schema["$defs"].values():
        definition["required"] = list(definition["properties"])
        for field in definition["properties"].values():
            field.pop("default", None)
    schema["$defs"]["Report"]["properties"]["schema"]["enum"] = [SCHEMA]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


if __name__ == "__main__":
    print(json.dumps(report_schema(), indent=2, ensure_ascii=False))
