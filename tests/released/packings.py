"""Values of the columns that have a stored format of their own, as each version wrote them."""

import json
import tempfile
from pathlib import Path

from django.db import connection

import ecgcodecs
from ecgservice.archive.models import StoredRecord, packing
from tests.released import store

FOLDER = store.DATA / "packings"


def add_missing():
    """Each file has the value as JSON text, which keeps the order of its keys."""
    version = packing.pack(None)[0]
    record = ecgcodecs.synthetic_ecg(seconds=10, rate=250, leads=3)
    for target in "lossless", "diagnostic", "max=400":
        path = FOLDER / f"{version}-{target.partition('=')[0]}.json"
        if path.exists():
            continue
        with tempfile.TemporaryDirectory() as folder:
            made = Path(folder, "made.ecgz")
            report = ecgcodecs.encode_and_report(record, made, target).to_dict()
            leads = ecgcodecs.info(made)["leads"]
        kept = {
            "report": json.dumps(report),
            "stored_report": packing.pack(report).hex(),
            "leads": json.dumps(leads),
            "stored_leads": leads_field().get_db_prep_value(leads, connection),
        }
        store.add(path, store.json_bytes(kept))
        yield path.name


def leads_field():
    return StoredRecord._meta.get_field("leads")
