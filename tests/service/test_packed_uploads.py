"""A tar or a gzip arrives as a zip does, and so do the formats that a second process parses."""

import gzip

from tests.library.formats import test_hdf5, test_xlsx
from tests.library.formats.test_tars import tarred
from tests.service.recordings import CSV, unzipped
from tests.service.test_batches import RECORD, post


def test_every_file_in_a_tar_comes_back(api):
    files = {f"ward/{name}": data for name, data in RECORD.items()} | {
        "a.mat": test_hdf5.matlab()["r"],
        "b.xlsx": test_xlsx.workbook(Data=test_xlsx.table()),
        "print.pdf": b"%PDF-1.4\n",
    }
    batch = post(api, {"all.tar.gz": gzip.compress(tarred(files))})
    assert batch["skipped"] == ["print.pdf"]
    address = f"batches/{batch['id']}"
    assert api.get(address).json()["jobs"]["succeeded"] == 3
    assert unzipped(api.download(f"{address}/original")) == files


def test_a_gzip_is_one_recording(api):
    job = api.encode({"ecg.csv.gz": gzip.compress(CSV)})
    assert api.download(f"records/{job['record']}/original") == CSV
