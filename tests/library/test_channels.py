"""Which channels count as ECG, and what a result says where that is only assumed."""

import json
from dataclasses import replace

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs import Lead, Record
from ecgcodecs.cli import main
from ecgcodecs.record.channels import chosen_ecg, with_ecg_judged

LIMBS = "I,II,III,aVR,aVL,aVF"
TWELVE = f"{LIMBS},V1,V2,V3,V4,V5,V6"


def record_of(names, count=2000):
    rng = np.random.default_rng(1)
    walks = rng.integers(-20, 21, (names.count(",") + 1, count)).cumsum(axis=1)
    pairs = zip(names.split(","), walks, strict=True)
    return Record([Lead(name, 200, row, gain=1000, bits=16) for name, row in pairs])


def edf_of(names, folder):
    return ecgcodecs.export(record_of(names), folder, "edf").files[0]


@pytest.mark.parametrize(
    ("names", "others", "assumed"),
    [
        ("Fp1,C3,C4,A1,M2,E1,FC5,ECG", "Fp1,C3,C4,A1,M2,E1,FC5", ""),
        ("C3,C4,EKG 2,Aux", "C3,C4,Aux", ""),
        ("I,II,Fz,C3,C4", "Fz,C3,C4", ""),
        ("Fp1,C3-M2,C4,A1,E1,FC5", "Fp1,C3-M2,C4,A1,E1,FC5", ""),
        ("A1,B1,C1,D1,D2,D3,D4,EXG1", "A1,B1,C1,D1,D2,D3,D4", "EXG1"),
        ("D1,D2,D3", "", ""),
        ("O2,C4,X1", "O2,C4", "X1"),
        ("ECG,X,Y,Z", "X,Y,Z", ""),
        (f"{TWELVE},X,Y,Z", "", ""),
        (f"{TWELVE},Aux", "Aux", ""),
        (f"{LIMBS},C1,C2,C3,C4,C5,C6", "", ""),
        (f"{LIMBS},C1,C2,C3,C4,C5,odd", "", "odd"),
        (TWELVE.replace("V3", "chest 3"), "", "chest 3"),
        (TWELVE.replace("V3", "RESP"), "RESP", ""),
        ("DI,DII,-aVR,Lead V1 (mV),V2-raw,ML2,CS5,Lead 3", "", ""),
        ("X,Y,Z", "", "X,Y,Z"),
        ("ch1,ch2,ABP", "ABP", "ch1,ch2"),
    ],
)
def test_names_are_judged_together(names, others, assumed):
    leads = with_ecg_judged(record_of(names, 4)).leads
    assert ",".join(lead.name for lead in leads if not lead.is_ecg) == others
    assert ",".join(lead.name for lead in leads if lead.is_assumed_ecg) == assumed


def test_an_odd_lead_of_another_rate_completes_no_ecg():
    *eleven, odd = record_of(TWELVE.replace("V6", "odd"), 4).leads
    assert not with_ecg_judged(Record([*eleven, replace(odd, rate=25)])).leads[-1].is_ecg


def test_only_the_named_ecg_changes(tmp_path):
    record = ecgcodecs.read(edf_of("C3,A1,E1,ECG", tmp_path))
    blob = ecgcodecs.encode(record, "rms=30")
    pairs = zip(record.leads, ecgcodecs.open_record(blob).leads, strict=True)
    assert [old.name for old, new in pairs if (old.digital != new.digital).any()] == ["ECG"]
    assert ecgcodecs.info(blob)["ecg_assumed"] == ecgcodecs.info(blob)["warnings"] == []


@pytest.mark.parametrize(("flags", "assumed"), [([], ["ch1", "ch2"]), (["--ecg", "ch1,ch2"], [])])
def test_a_result_names_what_it_assumed_until_someone_confirms_it(tmp_path, capsys, flags, assumed):
    source, made = edf_of("ch1,ch2", tmp_path), tmp_path / "made.ecgz"
    main(["encode", str(source), "-o", str(made), "--target", "rms=30", "--json", *flags])
    described = json.loads(capsys.readouterr().out)
    assert described["ecg_assumed"] == assumed
    assert any("changed: ch1, ch2." in text for text in described["warnings"]) != bool(flags)

    decoded = ecgcodecs.open_record(made)
    assert ecgcodecs.info(ecgcodecs.encode(decoded))["ecg_assumed"] == assumed
    assert chosen_ecg(decoded) == (["ch1", "ch2"] if flags else None)
