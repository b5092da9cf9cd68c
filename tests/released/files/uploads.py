"""Synthetic uploads in every format, and in every layout that an envelope tells apart."""

import io
import json
import math
import struct
from functools import partial

import numpy as np
import soundfile
from pydicom import uid

from ecgcodecs.formats.wfdb.storage import STORAGES
from tests.library.formats import (
    devices,
    documents,
    test_array_headers,
    test_arrays,
    test_dicom,
    test_edf,
    test_hdf5,
    test_ishne,
    test_scp,
    test_xlsx,
)
from tests.library.formats.test_wfdb_signals import VARIABLE_LAYOUT
from tests.released.files.making import Upload
from tests.released.files.records import steps

FACTS = {"fs": 200, "unit": "mV"}


def _rows():
    return steps(0.6, leads=2)


def _one(name, build, *arguments, facts=None, **options):
    def upload():
        content = build(*arguments, **options)
        return Upload({name: content["r"] if isinstance(content, dict) else content}, facts or {})

    return upload


def _wfdb(leads=()):
    header = (
        "r 2 200 120 08:15:00 03/02/2021\nr.dat 16 200 12 0 0 0 0 I\nr.dat 16 200 12 0 0 0 0 II\n"
    )
    beats = struct.pack("<3H", 1 << 10 | 20, 5 << 10 | 70, 0)
    return Upload(
        {"r.hea": header + "# synthetic\n", "r.dat": _rows().T, "r.atr": beats}, {}, leads
    )


def _wfdb_storage(number):
    """Random bytes set spare bits too. The frames follow a prefix, and end in a partial group."""
    data = np.random.default_rng(number).bytes(5 + STORAGES[number].bytes_for(21) + 3)
    return Upload(
        {"r.hea": "r 3 360 7\n" + f"r.dat {number}+5 100(7)/mV 0 0 40\n" * 3, "r.dat": data}
    )


def _wfdb_flac():
    soundfile.write(out := io.BytesIO(), _rows().T.astype("i2"), 200, "PCM_16", format="FLAC")
    return Upload({"r.hea": "r 2 200 120\n" + "r.dat 516 200\n" * 2, "r.dat": out.getvalue()})


_WFDB_SKEWED = {"r.hea": "r 2 100 4\nr.dat 16x2\nr.dat 16:1\n", "r.dat": np.arange(12)}
_WFDB_REPEATING = {
    "m.hea": "m/3 1 200 250\na 120\nb 10\na 120\n",
    "a.hea": "a 1 200 120\nall.dat 16\n",
    "b.hea": "b 1 200 10\nall.dat 16+242\n",
    "all.dat": np.arange(140) ** 2 % 97,
}
_EDF_TEXTS = [
    "+0.25\x14\x14\0+0.5\x152\x14é\x14b\x14",
    *("+1.25\x14\x14", "+2.25\x14\x14", "+10.000\x14\x14late\x14", "+11.000\x14\x14"),
    "+012\x14\x14",
]


def _dicom(dtype="<i2", kind="SS", **settings):
    median = test_dicom.multiplex([[7, 8]], kind, dtype, label="MEDIAN")
    rhythm = test_dicom.multiplex(_rows().T % 100, kind, dtype)
    return test_dicom.dicom(median, rhythm, PatientID="synthetic-1", **settings)


def _scp(order=0, huffman=True, **stream):
    bits = "100 1101 0 1111111100 1111111110 10011100 1111111111 0000000100101100"
    values = test_scp.packed(bits) if huffman else test_scp.plain(1, -2, 0, 8, -100, 300)
    bodies = {3: test_scp.leads((1, 6, 62)), 6: test_scp.signal(values, order=order, **stream)}
    return test_scp.scp(bodies | ({2: test_scp.DEFAULT_TABLE} if huffman else {}))


def _scp_reference_beat():
    bodies = {
        3: test_scp.leads((1, 8, 1), flags=1),
        4: struct.pack("<HHH HIII HIII", 6, 2, 2, 0, 2, 3, 4, 1, 6, 7, 8),
        5: test_scp.signal(test_scp.plain(10, 100, -10), step=2000),
        6: test_scp.signal(test_scp.plain(*range(8)), step=5000),
    }
    return test_scp.scp(bodies)


def _npy(change):
    return _one("r.npy", lambda: test_arrays.npy(change(_rows())), facts=FACTS)


def _mat(**options):
    def build():
        return test_arrays.mat({"text": "abc", "val": _rows().astype("i2")}, **options)

    return _one("r.mat", build, facts=FACTS | {"gain": 200})


def _hdf5():
    return test_hdf5.hdf5(lambda file: test_hdf5.in_every_layout(file, _rows()[:2] / 200))


def _npz(save):
    def build():
        save(out := io.BytesIO(), I=_rows()[0].astype("i2"), II=_rows()[1] / 200)
        return out.getvalue()

    return _one("r.npz", build, facts=FACTS)


def _true_floats(rows):
    values = np.sin(rows[0] / 7)
    values[5:9] = np.nan, -np.nan, np.inf, -0.0
    return values


def _table(value="{:.3f}".format, time="{:.3f}".format, row="{},{},{}\n".format, per_mv=200):
    rows = enumerate((_rows().T / per_mv).tolist())
    lines = (row(time(n / 200), value(a), value(b)) for n, (a, b) in rows)
    return row("time (s)", "I (mV)", "II (mV)") + "".join(lines)


def _text(change=str, **style):
    return _one("r.csv", lambda: change(_table(**style)))


def _jittering():
    jitter = np.random.default_rng(0).integers(0, 2, 600)
    times = (np.arange(600) * 1000 // 360 + jitter).tolist()
    rows = zip(times, steps(3)[0], strict=True)
    return "time_ms,ECG (uV),beat\n" + "".join(f"{t},{v},{'N' * (t % 97 == 0)}\n" for t, v in rows)


def _sideways():
    return "".join(",".join(f"{v / 200:g}" for v in row) + "\n" for row in steps(3, leads=2))


def _listed():
    """The newest comes first, and the one at another rate becomes a group."""
    rows = zip((300, 300, 500), steps(0.6, leads=3), strict=True)
    return "date,frequency,wearposition,signal\n" + "".join(
        f'2024-03-{20 - n}T10:15:00Z,{rate},1,"{",".join(map(str, row))}"\n'
        for n, (rate, row) in enumerate(rows)
    )


def _fhir(data, **sampled):
    return json.dumps(documents.observation(documents.component(data, **sampled)))


def _sierra_plain():
    text = "\n".join(" ".join(map(str, wave)) for wave in documents.WAVES)
    return documents.sierra(text, 'dataencoding="Plain"')


UPLOADS = {
    "wfdb": _wfdb,
    "wfdb-subset-of-leads": partial(_wfdb, ("II",)),
    **{f"wfdb-storage-{number}": partial(_wfdb_storage, number) for number in STORAGES},
    "wfdb-skewed": partial(Upload, _WFDB_SKEWED),
    "wfdb-segments": partial(Upload, VARIABLE_LAYOUT),
    "wfdb-repeats": partial(Upload, _WFDB_REPEATING),
    "wfdb-flac-whole": _wfdb_flac,
    "edf": _one("r.edf", test_edf.edf, 3 * test_edf.FOUR + b"\x1a"),
    "edf-plus": _one("r.edf", test_edf.annotated, _EDF_TEXTS, "EDF+D"),
    "edf-bdf": _one("r.bdf", test_edf.edf, bytes(range(100, 148)), version="\xffBIOSEMI"),
    "edf-name-not-utf-8": _one("M\udcfcller 100%.edf", test_edf.edf, test_edf.FOUR),
    "ishne": partial(Upload, test_ishne.FILES),
    "dicom": _one("r.dcm", _dicom),
    "dicom-big-endian": _one("r.dcm", _dicom, ">i2", syntax=uid.ExplicitVRBigEndian),
    "dicom-unsigned-8": _one("r.dcm", _dicom, "u1", "UB"),
    "dicom-unsigned-32": _one("r.dcm", _dicom, "<u4", "UL"),
    "dicom-deflated-whole": _one("r.dcm", _dicom, syntax=uid.DeflatedExplicitVRLittleEndian),
    **{f"scp-differences-{order}": _one("r.scp", _scp, order) for order in range(3)},
    "scp-no-table": _one("r.scp", _scp, 1, huffman=False),
    "scp-switching-tables": _one("r.scp", test_scp.scp, test_scp.SWITCHING),
    "scp-reference-beat": _one("r.scp", _scp_reference_beat),
    "scp-bimodal": _one("r.scp", test_scp.scp, {n: test_scp.BIMODAL[n] for n in (3, 4, 5, 6)}),
    "npy-integers": _npy(lambda rows: rows.T.astype(">i2")),
    "npy-divided": _npy(lambda rows: rows / 341.0),
    "npy-multiplied": _npy(lambda rows: rows * 0.00488),
    "npy-widened": _npy(lambda rows: (rows / 200).astype("f4").astype("f8")),
    "npy-single": _npy(lambda rows: rows.astype("f4") * np.float32(0.00488)),
    "npy-true-floats": _npy(_true_floats),
    "npz": _npz(np.savez),
    "npz-compressed-whole": _npz(np.savez_compressed),
    "npz-with-offer-whole": _npz(np.savez_compressed),
    "mat-4": _mat(format="4"),
    "mat-5": _mat(),
    "mat-compressed-whole": _mat(do_compression=True),
    "mat-labchart-whole": _one(
        "r.mat", lambda: test_arrays.mat(test_array_headers.labchart(2, 200))
    ),
    "mat-7.3-whole": _one("r.mat", lambda: test_hdf5.matlab(_rows() / 200, compression="gzip")),
    "hdf5": _one("r.h5", _hdf5, facts=FACTS),
    "xlsx-whole": _one("r.xlsx", lambda: test_xlsx.workbook(Data=test_xlsx.table(100))),
    "aecg": _one("r.xml", documents.aecg),
    "aecg-utf-16": _one("r.xml", lambda: documents.aecg().encode("utf-16")),
    "muse": _one("r.xml", lambda: documents.muse().encode("latin-1")),
    "sierra-xli": _one("r.xml", documents.sierra),
    "sierra-plain": _one("r.xml", _sierra_plain),
    "cardiosoft": _one("r.xml", lambda: devices.cardiosoft().encode("latin-1")),
    "cardiosoft-in-seconds": _one("r.xml", devices.cardiosoft_exercise),
    "cardiosoft-interleaved": _one("r.xml", devices.cardiosoft_exercise, block=1),
    "schiller": _one("r.xml", devices.schiller),
    "atc": _one("r.atc", devices.atc, 2),
    "mfer-cart": _one("r.mwf", devices.mfer),
    "mfer-monitor": _one("r.mwf", devices.mfer_monitor),
    "mfer-unsigned-32": _one("r.mwf", devices.mfer_frame, documents.WAVES[:3] % 100, "<u4", 8),
    "mfer-doubles": _one("r.mwf", devices.mfer_frame, documents.WAVES[:3] / 341, ">f8"),
    "fhir": _one("r.json", documents.fhir),
    "fhir-interleaved": _one("r.json", _fhir, "1 2 +3 04  5 6.0 U L", dimensions=2),
    "text": _text(),
    "text-utf-16": _text(lambda text: text.replace("\n", "\r\n").encode("utf-16")),
    "text-decimal-commas": _text(lambda text: text.replace(",", ";").replace(".", ",")),
    "text-aligned": _text(row="{:>10}{:>10}{:>10}\n".format),
    "text-shortest": _text(value=repr, time=repr, per_mv=341),
    "text-exponents": _text(value="{:.18e}".format),
    "text-significant": _text(value="{:+.4G}".format, per_mv=341),
    "text-singles": _text(value=lambda value: str(np.float32(value)), per_mv=341),
    "text-multiplied": _text(value=lambda value: repr(value * 0.00488), per_mv=1),
    "text-true-floats": _text(value=lambda value: repr(math.sin(value))),
    "text-true-minus": _text(lambda text: text.replace("-", "\u2212")),
    "text-clock": _text(time="08:15:{:06.3f}".format),
    "text-untidy": _text(lambda text: text.replace("\n0.100,", "\n\n# note\n0.1,,\n0.102,")[:-1]),
    "text-jitter": _one("r.csv", _jittering),
    "text-lists": _one("r.csv", _listed),
    "text-rows": _one("r.csv", _sideways, facts=FACTS),
}
