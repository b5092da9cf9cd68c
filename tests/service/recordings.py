"""Synthetic uploads, and ways to look inside what comes back."""

import datetime as dt
import io
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from django.core.files.uploadedfile import SimpleUploadedFile

import ecgcodecs
from ecgcodecs.synthetic import synthetic_ecg

CSV = b"time (s),II (mV)\n" + b"".join(b"%.3f,%.2f\n" % (n / 250, n % 9 / 10) for n in range(500))


def wfdb_files(name="rec", record=None, seconds=20):
    """{file name: bytes} of a two-lead WFDB record."""
    record = record or synthetic_ecg(seconds=seconds, rate=250, leads=2)
    with tempfile.TemporaryDirectory() as folder:
        export = ecgcodecs.export(replace(record, name=name), folder, "wfdb")
        return {path.name: path.read_bytes() for path in export.files}


def patient_files(identifier="", name="", born=None, start=None, file="ECG0001", **described):
    """{file name: bytes} of a short DICOM ECG. `name` is "Family, Given"; dates are ISO text."""
    patient = ecgcodecs.Patient(
        identifier=identifier,
        issuer=described.pop("issuer", ""),
        name=ecgcodecs.PersonName(*name.split(",")),
        birth_date=born and dt.date.fromisoformat(born),
    )
    record = synthetic_ecg(seconds=1, rate=250, leads=2).with_description(
        patient=patient, start=start and dt.datetime.fromisoformat(start), **described
    )
    with tempfile.TemporaryDirectory() as folder:
        (path,) = ecgcodecs.export(record, folder, "dicom").files
        return {f"{file}.dcm": path.read_bytes()}


def uploads(files):
    return [SimpleUploadedFile(name, data) for name, data in files.items()]


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, data in files.items():
            bundle.writestr(name, data)
    return out.getvalue()


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as bundle:
        return {name: bundle.read(name) for name in bundle.namelist()}


LIVE = {"rate": 250, "leads": [{"name": "I", "gain": 200}, {"name": "II", "gain": 200}]}
"""Opens a stream for `live_samples`."""


def live_samples(seconds):
    leads = synthetic_ecg(seconds=seconds, rate=250, leads=2).leads
    return np.stack([np.round(200 * lead.physical) for lead in leads]).astype(int)


def cart_files(record, identifier="P-1", family="Testperson", taken="2024-03-05T10:15:00", **said):
    """`record` as DICOM from a cart. `said` are further fields of its description."""
    patient = ecgcodecs.Patient(identifier=identifier, name=ecgcodecs.PersonName(family, "Test"))
    start = dt.datetime.fromisoformat(taken)
    described = record.with_description(ecgcodecs.Description(patient=patient, start=start, **said))
    with tempfile.TemporaryDirectory() as folder:
        (path,) = ecgcodecs.export(described, Path(folder), "dicom").files
        return {path.name: path.read_bytes()}
