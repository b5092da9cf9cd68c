"""Every codec decodes to the same bits without the compiler, and our own do so on any CPU."""

import hashlib
import json
import os
import subprocess
import sys

import pytest

import ecgcodecs
from ecgcodecs.methods import CODECS, available_codecs
from tests.library.signals import humming_record, settings_of

pytestmark = pytest.mark.slow

OWN = "predictive", "transform"
DECODER = """
import hashlib, json, pathlib, sys
import ecgcodecs, numba

digests = {}
for path in pathlib.Path(sys.argv[1]).iterdir():
    leads = ecgcodecs.decode(path, threads=1).leads
    digests[path.name] = hashlib.sha256(b"".join(x.digital.tobytes() for x in leads)).hexdigest()
print(json.dumps([str(getattr(numba.config, sys.argv[2])), digests]))
"""


def encoded_digest(record, path, *settings):
    ecgcodecs.encode_file(record, path, *settings)
    samples = b"".join(lead.digital.tobytes() for lead in ecgcodecs.decode(path).leads)
    return hashlib.sha256(samples).hexdigest()


def require_digests(folder, digests, setting, value, cache):
    changes = {f"NUMBA_{setting}": value, "NUMBA_CACHE_DIR": str(cache.mkdir("generic_kernels"))}
    decoder = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", DECODER, folder, setting],
        env=os.environ | changes,
        stdout=subprocess.PIPE,
        check=True,
    )
    assert json.loads(decoder.stdout) == [value, digests]


@pytest.fixture(scope="module")
def files_and_digests(tmp_path_factory):
    folder, digests = tmp_path_factory.mktemp("files"), {}
    records = humming_record(seconds=14, leads=1), humming_record(seconds=4, leads=3)
    for name in OWN:
        for number, (target, options) in enumerate(settings_of(CODECS[name])):
            for record in records:
                path = folder / f"{name} {number} {target} {len(record.leads)}"
                digests[path.name] = encoded_digest(record, path, target, name, options)
    return folder, digests


@pytest.mark.parametrize(("setting", "value"), [("DISABLE_JIT", "1"), ("CPU_NAME", "generic")])
def test_files_decode_to_the_same_bits(setting, value, files_and_digests, cache):
    require_digests(*files_and_digests, setting, value, cache)


def test_the_papers_codecs_decode_without_the_compiler(tmp_path, cache):
    record = humming_record(seconds=6, leads=1)
    names = available_codecs().keys() - set(OWN)
    digests = {name: encoded_digest(record, tmp_path / name, "rms=25", name) for name in names}
    require_digests(tmp_path, digests, "DISABLE_JIT", "1", cache)
