"""Files as pandas and NumPy write them when nobody thinks of a reader."""

import gzip
import io
import random
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import ecgcodecs
from ecgcodecs import EcgError, FormatError, MissingFactsError
from ecgcodecs.pipeline.originals import STORED_WHOLE
from tests.library.formats.support import envelope_of, put
from tests.library.formats.test_damage import ROUNDS, damaged
from tests.library.signals import ecg_rows, record_of

STEPS = ecg_rows(seconds=6, leads=2)
MV = STEPS / 200
SHORT = MV[:, :100]
NAMED = pd.DataFrame(MV, index=["I", "II"])
SIGNAL_PARAMETERS = {"fs": 250, "unit": "mV"}


def read(folder, content, **signal_parameters):
    return ecgcodecs.read(*put(folder, {"ecg.csv": content}), **signal_parameters)


def values(record):
    return np.array([lead.physical for lead in record.leads])


def bare(rows, **options):
    return pd.DataFrame(rows).to_csv(header=False, index=False, **options)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (bare(MV), MV),
        (bare(SHORT), SHORT),
        (bare(MV[:1]).strip(), MV[:1]),
        (bare(SHORT, sep=" "), SHORT),
        (bare(SHORT).replace(",", ", "), SHORT),
        (bare([np.arange(100) / 250, *SHORT]), SHORT),
        (bare(np.where(SHORT[0, 9] == SHORT, np.nan, SHORT), na_rep="NaN"), None),
        (pd.DataFrame(SHORT).to_csv(), SHORT),
        (NAMED.to_csv(sep=";", decimal=",", lineterminator="\r\n"), MV),
        (NAMED.to_csv(sep="\t").encode("utf-16"), MV),
    ],
    ids=lambda _: "",
)
def test_leads_as_rows_are_read_and_given_back(tmp_path, content, expected):
    record = read(tmp_path, content, **SIGNAL_PARAMETERS)
    expected = np.where(SHORT[0, 9] == SHORT, np.nan, SHORT) if expected is None else expected
    np.testing.assert_allclose(values(record), expected)
    blob = ecgcodecs.encode(record)
    assert STORED_WHOLE not in ecgcodecs.info(blob)["warnings"]
    (path,) = ecgcodecs.decode_file(blob, tmp_path / "out").files
    assert path.read_bytes() == (tmp_path / "ecg.csv").read_bytes()


def test_a_row_names_its_lead_and_unit_but_not_the_rate(tmp_path):
    content = NAMED.rename(index="{} (uV)".format).to_csv(header=False)
    with pytest.raises(MissingFactsError) as asked:
        read(tmp_path, content)
    assert asked.value.needs == ("fs",)
    leads = read(tmp_path, content, **SIGNAL_PARAMETERS).leads
    assert [(lead.name, lead.unit) for lead in leads] == [("I", "uV"), ("II", "uV")]


def test_damaged_rows_give_a_result_or_an_error_of_ours(tmp_path):
    rng, content = random.Random(0), NAMED.iloc[:, :80].to_csv().encode()
    record = read(tmp_path, content, **SIGNAL_PARAMETERS)
    assert record.original.format == "text-rows"
    envelope, restore = envelope_of(record), ecgcodecs.formats.FORMATS["text-rows"].restore
    for _ in range(ROUNDS):
        with suppress(EcgError):
            values(read(tmp_path, damaged(content, rng), **SIGNAL_PARAMETERS))
        with suppress(EcgError):
            source = io.BytesIO(damaged(envelope, rng))
            restore(record, source, {"ecg.csv": len(content)}, lambda _: io.BytesIO())


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (pd.DataFrame(MV[0]), {"index": False}),
        (pd.DataFrame(MV.T), {"sep": ";", "decimal": ","}),
        (pd.DataFrame(MV.T), {"sep": "\t", "index": False}),
        (pd.DataFrame(np.tile(MV.T, 2), columns=[1, 2, 3, 4]), {"index": False}),
    ],
)
def test_column_numbers_are_no_samples(tmp_path, frame, options):
    record = read(tmp_path, frame.to_csv(**options), **SIGNAL_PARAMETERS)
    np.testing.assert_allclose(values(record), frame.to_numpy().T)


def test_column_numbers_that_may_be_samples_are_a_warning(tmp_path):
    record = read(tmp_path, pd.DataFrame(STEPS.T).to_csv(index=False), **SIGNAL_PARAMETERS)
    assert "may number the columns" in record.warnings[0]


def test_a_column_of_timedeltas_gives_the_rate(tmp_path):
    index = pd.to_timedelta(np.arange(MV.shape[1]) * 4, unit="ms")
    record = read(tmp_path, NAMED.T.set_index(index).to_csv(), unit="mV")
    assert (record.leads[0].rate, record.annotations) == (250, ())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (NAMED.T.melt(var_name="lead").to_csv(index=False), "under one another"),
        ("time,I (mV),II (mV)\n", "heading, but no rows"),
        (gzip.compress(bare(MV.T).encode(), mtime=0), "gzip"),
        (bare(np.where(SHORT[0, 9] == SHORT, np.nan, SHORT)), "empty cells"),
        (bare(SHORT) + 2 * bare(MV), "rows have from 100 to"),
    ],
    ids=lambda _: "",
)
def test_a_refusal_names_its_cause(tmp_path, content, cause):
    with pytest.raises(FormatError, match=cause):
        read(tmp_path, content, **SIGNAL_PARAMETERS)


def test_times_and_ages_are_not_ecg(tmp_path):
    np.save(tmp_path / "ecg.npy", [np.arange(MV.shape[1]) / 250, MV[0]])
    array = ecgcodecs.read(tmp_path / "ecg.npy", **SIGNAL_PARAMETERS)
    table = read(
        tmp_path, pd.DataFrame({"age": 61, "II": MV[0]}).to_csv(index=False), **SIGNAL_PARAMETERS
    )
    for record in array, table:
        assert [lead.is_ecg for lead in record.leads] == [False, True]


def test_bdf_keeps_a_calibration_that_is_finer_than_eight_characters(tmp_path):
    record = record_of([[-(2**23), 12345, 2**23 - 1]], gain=7777777.7, baseline=1234567, bits=24)
    export = ecgcodecs.export(record, tmp_path, "bdf")
    (lead,) = ecgcodecs.read(*export.files).leads
    scale = {"mV": 1, "uV": 1e-3}[lead.unit]
    np.testing.assert_allclose(lead.physical * scale, record.leads[0].physical, atol=1e-5)
    assert any("step(s)" in note for note in export.notes)
