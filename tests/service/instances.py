"""Small synthetic DICOM instances, as a cart would make them."""

import io

import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.filewriter import dcmwrite

STUDY = "2.25.1000"
PDF = b"%PDF-1.4\n% A synthetic report.\n%%EOF\n\n"


def item(**attributes):
    made = Dataset()
    for keyword, value in attributes.items():
        setattr(made, keyword, value)
    return made


def instance(sop_class, number, **attributes):
    shared = {
        "SpecificCharacterSet": "ISO_IR 100",
        "SOPClassUID": sop_class,
        "SOPInstanceUID": f"{STUDY}.1.{number}",
        "SeriesInstanceUID": f"{STUDY}.1",
        "StudyInstanceUID": STUDY,
        "PatientName": "Testmüller^Erika",
        "PatientID": "MRN-4711",
        "PatientBirthDate": "19600102",
        "AcquisitionDateTime": "20240305101500",
        "Modality": "ECG",
    }
    return item(**shared | attributes)


def ecg(number=1, seed=None, **attributes):
    """Two leads of one second."""
    steps = np.random.default_rng(number if seed is None else seed).integers(-9, 10, (500, 2))
    channels = [
        item(
            ChannelLabel=name,
            ChannelSensitivity="5",
            ChannelSensitivityUnitsSequence=[
                item(CodeValue="uV", CodingSchemeDesignator="UCUM", CodeMeaning="microvolt")
            ],
            WaveformBitsStored=16,
        )
        for name in ("I", "II")
    ]
    group = item(
        WaveformOriginality="ORIGINAL",
        NumberOfWaveformChannels=2,
        NumberOfWaveformSamples=500,
        SamplingFrequency="500",
        ChannelDefinitionSequence=channels,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
    )
    group.add_new("WaveformData", "OW", steps.cumsum(axis=0).astype("<i2").tobytes())
    made = instance(uid.GeneralECGWaveformStorage, number, WaveformSequence=[group], **attributes)
    block = made.private_block(0x0011, "TEST CART", create=True)
    block.add_new(1, "US", 32)
    block.add_new(2, "SQ", [item(CodeValue="odd", Rows=3)])
    return made


def report(number=900, **attributes):
    document = {"EncapsulatedDocument": PDF, "MIMETypeOfEncapsulatedDocument": "application/pdf"}
    return instance(uid.EncapsulatedPDFStorage, number, **document | attributes)


def as_file(attributes, syntax=uid.ExplicitVRLittleEndian, **meta):
    attributes.file_meta = FileMetaDataset(item(TransferSyntaxUID=syntax, **meta))
    dcmwrite(made := io.BytesIO(), attributes, enforce_file_format=True)
    return made.getvalue()
