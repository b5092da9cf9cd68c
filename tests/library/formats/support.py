"""Shared steps of the format tests."""

import datetime as dt
import io
from contextlib import nullcontext

import numpy as np
import wfdb

from ecgcodecs import Description, Device, Filters, Measurements, Patient, PersonName, formats

WFDB_DEFAULT_GAIN = 200
DESCRIPTION = Description(
    patient=Patient(
        identifier="MRN1",
        issuer="General",
        name=PersonName("Doe", "Jane", "Quincy", "Dr"),
        birth_date=dt.date(1950, 1, 2),
        sex="F",
        age="71",
    ),
    start=dt.datetime(2021, 2, 3, 8, 15, tzinfo=dt.timezone(dt.timedelta(hours=-5))),
    accession="A17",
    study_uid="2.25.329800735698586629295641978511506172918",
    device=Device(manufacturer="Acme", model="Cart 3", serial_number="SN1", software="1.2"),
    filters=Filters(high_pass_hz=0.05, low_pass_hz=150, notch_hz=0),
    measurements=Measurements(heart_rate_bpm=61, pr_ms=160, p_ms=100, t_axis_degrees=-20),
    statements=("Sinus rhythm", "Normal ECG"),
)


def put(folder, files):
    """Writes text, bytes or 16-bit samples by name, and returns the paths."""
    for name, content in files.items():
        if isinstance(content, str):
            content = content.encode()
        elif not isinstance(content, bytes):
            content = np.asarray(content, "<i2").tobytes()
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return [folder / name for name in files]


def envelope_of(record):
    return b"".join(record.original.envelope())


def restored(record, envelope):
    sizes = {name: path.stat().st_size for name, path in record.original.files.items()}
    sinks = {name: io.BytesIO() for name in sizes}
    formats.FORMATS[record.original.format].restore(
        record, io.BytesIO(envelope), sizes, lambda name: nullcontext(sinks[name])
    )
    return {name: sink.getvalue() for name, sink in sinks.items()}


def assert_rebuilds(record):
    """Returns the size of the envelope beyond the headers' text."""
    files = {name: path.read_bytes() for name, path in record.original.files.items()}
    envelope = envelope_of(record)
    assert restored(record.loaded(), envelope) == files
    return len(envelope) - sum(len(data) for name, data in files.items() if name.endswith(".hea"))


def assert_wfdb_agrees(leads, header):
    theirs = wfdb.rdrecord(str(header.with_suffix("")), smooth_frames=False)
    for lead, values in zip(leads, theirs.e_p_signal, strict=True):
        ours = lead.physical / (WFDB_DEFAULT_GAIN if lead.gain is None else 1)
        np.testing.assert_allclose(ours, values, rtol=1e-12)
    return theirs


def exported(record, folder):
    folder.mkdir(exist_ok=True)
    return formats.EXPORTERS["wfdb"](record, lambda name: (folder / name).open("xb"))
