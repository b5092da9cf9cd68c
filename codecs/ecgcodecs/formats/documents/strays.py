"""Why an XML or JSON file that no format recognised is not a recording."""

import re

from ecgcodecs.formats.documents.source import opening
from ecgcodecs.formats.documents.xml_tree import root_name

_JSON = re.compile(rb'(?:\[\s*)*+\{\s*["}]|\[\s*[-\d\["\]]')
_KINDS = "HL7 aECG, GE MUSE and Philips Sierra"


def explain_document(name: str, head: bytes) -> str | None:
    content, root = opening(head), root_name(head)
    if root and b"http://hl7.org/fhir" in content:
        return f"{name} is FHIR in XML; FHIR can be read only as JSON."
    if root:
        return f"{name} is XML with the root <{root}>; of XML, only {_KINDS} can be read."
    if content.startswith(b"<?xml"):
        return f"{name} starts as XML, but no root element follows."
    if _JSON.match(content):
        return f"{name} is JSON, but not a FHIR Observation or Bundle with sampled data."
    if re.search(rb'"(resourceType|valueSampledData)"\s*:', content):
        return f"{name} looks like FHIR, but has other text before the JSON; remove that."
    return None
