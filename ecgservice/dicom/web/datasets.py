"""What needs a whole instance in memory: metadata, bulk data, and writing it anew."""

import array
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydicom import dcmread, dcmwrite
from pydicom.dataelem import DataElement
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian

from ecgcodecs import EcgError, FormatError
from ecgservice.archive.errors import NotFoundError, TooMuchToDecodeError

MOST_BYTES = 200_000_000
_LONGEST_INLINE = 1024
_WORDS = {"OW": "H", "OF": "I", "OL": "I", "OD": "Q", "OV": "Q"}
_PATIENT_GROUPS = (0x0010, 0x0038)
_NOTE = "Not as in the original file: the patient was corrected. The document is unchanged."


def metadata(path: Path, url: str) -> dict[str, Any]:
    """In DICOM's JSON. `url` is the instance's."""
    with _read(path) as dataset:
        numbers = {id(element): number for number, element in enumerate(_binary(dataset), 1)}
        if "SpecificCharacterSet" in dataset:
            dataset.SpecificCharacterSet = "ISO_IR 192"
        return dataset.to_json_dict(
            _LONGEST_INLINE,
            lambda element: f"{url}/bulkdata/{numbers[id(element)]}",
            suppress_invalid_tags=True,
        )


def bulk_data(path: Path, number: int) -> bytes:
    """The value that `metadata` gave this number, in little endian."""
    with _read(path) as dataset:
        elements = _binary(dataset)
    if not 1 <= number <= len(elements):
        raise NotFoundError
    return bytes(elements[number - 1].value)


def make_explicit(path: Path) -> None:
    """Rewrites the file in Explicit VR Little Endian."""
    with _read(path) as dataset:
        _write(dataset, path)


def amend_report(path: Path, changes: Mapping[str, str]) -> None:
    """Rewrites the file as a new instance that names its source."""
    with _read(path) as dataset:
        source = Dataset()
        source.ReferencedSOPClassUID = dataset.SOPClassUID
        source.ReferencedSOPInstanceUID = dataset.SOPInstanceUID
        dataset.SourceInstanceSequence = [source]
        dataset.SpecificCharacterSet = "ISO_IR 192"
        if "PatientID" in changes:
            for group in _PATIENT_GROUPS:
                del dataset[group << 16 : (group + 1) << 16]
            dataset.PatientComments = _NOTE
        for keyword, value in changes.items():
            setattr(dataset, keyword, value)
        _write(dataset, path)


@contextmanager
def _read(path: Path) -> Iterator[Dataset]:
    """With every text decoded, and every binary value in little endian."""
    if path.stat().st_size > MOST_BYTES:
        raise TooMuchToDecodeError(
            f"An instance of more than {MOST_BYTES // 1_000_000} MB is only sent whole, with "
            "transfer-syntax=*."
        )
    try:
        # pydicom warns of every value that breaks a rule, and quotes it.
        with warnings.catch_warnings(action="ignore"):
            dataset = dcmread(path, force=True)
            is_big_endian = dataset.original_encoding[1] is False
            for element in _binary(dataset):
                if is_big_endian and element.VR in _WORDS:
                    words = array.array(_WORDS[element.VR], element.value)
                    words.byteswap()
                    element.value = words.tobytes()
            yield dataset
    except (EcgError, MemoryError):
        raise
    except Exception as error:  # pydicom has no one class for damaged input.
        if isinstance(error, OSError) and error.errno:
            raise
        raise FormatError(
            "The instance has a malformed attribute, so it is only sent whole, with "
            "transfer-syntax=*."
        ) from None


def _binary(dataset: Dataset) -> list[DataElement]:
    return [each for each in dataset.iterall() if isinstance(each.value, bytes)]


def _write(dataset: Dataset, path: Path) -> None:
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    dcmwrite(path, dataset, enforce_file_format=True)
