"""Packed reports and leads keep opening."""

import json

import pytest
from django.db import connection

from ecgservice.archive.models import packing
from ecgservice.archive.models.packing.phrases import PHRASES
from tests.released import store
from tests.released.packings import FOLDER, leads_field

KEPT = sorted(FOLDER.glob("*.json"))


@pytest.mark.parametrize("path", KEPT, ids=lambda path: path.stem)
def test_a_stored_value_gives_what_went_in(path):
    kept = store.read_json(path)
    assert json.dumps(packing.unpack(bytes.fromhex(kept["stored_report"]))) == kept["report"]
    leads = leads_field().from_db_value(kept["stored_leads"], None, connection)
    assert json.dumps(leads) == kept["leads"]


def test_todays_version_has_fixtures():
    assert list(FOLDER.glob(f"{packing.pack(None)[0]}-*")), store.RUN_THE_WRITER


def test_the_phrases_of_version_1_are_unchanged():
    frozen = "6d39751167f665c82970330137493208d5c2a8599b333a5cea9c4bb9e2064005"
    assert store.sha256(PHRASES) == frozen
