"""Small synthetic CardioSoft, Schiller, MFER and AliveCor files."""

import struct

import numpy as np

from tests.library.formats.documents import WAVES


def commas(values, per_line=16):
    words = [str(value) for value in np.ravel(values).tolist()]
    lines = (",".join(words[at : at + per_line]) for at in range(0, len(words), per_line))
    return "\t\t" + ",\n\t\t".join(lines)


def _waveform_data(rows, names=("I", "II", "AVR")):
    return "".join(
        f'<WaveformData lead="{name}">{commas(row)}</WaveformData>\n'
        for name, row in zip(names, rows, strict=False)
    )


def _scale(rate=500, step=5):
    return (
        f'<SampleRate units="Hz">{rate}</SampleRate>'
        f'<Resolution units="uVperLsb">{step}</Resolution>\n'
    )


def _parts(**values):
    return "".join(f"<{name}>{value}</{name}>" for name, value in values.items())


def cardiosoft(content=None):
    """A resting ECG, unless `content` replaces its waveforms."""
    resting = (
        "<RestingECGMeasurements>"
        + _parts(VentricularRate=74, PQInterval=172, QTCInterval="", RAxis=-20)
        + f"<MedianSamples>{_scale(step=2.5)}{_waveform_data(WAVES[3:5, :9])}</MedianSamples>"
        "</RestingECGMeasurements>\n"
        f'<VectorLoops>{_parts(Resolution=5)}<Frontal Lead="-Y">1,2,3</Frontal></VectorLoops>\n'
        f"<StripData>{_scale()}{_parts(ChannelSampleCountTotal=40)}{_waveform_data(WAVES)}"
        f"<ArrhythmiaResults>{_parts(Time=30, BeatClass='dominant')}</ArrhythmiaResults>"
        "</StripData>"
    )
    person = _parts(
        PID="T-1",
        Name=_parts(FamilyName="Tést", GivenName="Anna Maria"),
        BirthDateTime=_parts(Day=2, Month=1, Year=1970),
        Gender="FEMALE",
    )
    body = _parts(
        ObservationDateTime=_parts(Hour=8, Minute=15, Second=0, Day=3, Month=2, Year=2021),
        UID=_parts(DICOMStudyUID="2.25.1"),
        ClinicalInfo=_parts(DeviceInfo=_parts(Desc="CardioSoft", SoftwareVer="V6.73")),
        PatientVisit=_parts(OrderNumber="A17"),
        PatientInfo=person,
        FilterSetting=_parts(Filter50Hz="No", Filter60Hz="Yes", LowPass=100, HighPass=0.01),
        Interpretation=_parts(Diagnosis=_parts(DiagnosisText="Sinus rhythm")),
    )
    return (
        '<?xml version="1.0" encoding="ISO8859-1" ?>\n'
        f"<CardiologyXML>{body}\n{resting if content is None else content}</CardiologyXML>\n"
    )


def full_disclosure(rows=WAVES[:3], block=1, before="", after=""):
    """At 10 Hz. The leads take turns, with `block` samples each."""
    turns = rows.reshape(len(rows), -1, block).transpose(1, 0, 2)
    return _parts(
        FullDisclosure=_parts(StartTime=_parts(Minute=1, Second=2), NumberOfChannels=len(rows))
        + _scale(10)
        + _parts(LeadOrder="I,2,3", FullDisclosureData=f"{before}{commas(turns)},\n{after}")
    )


def cardiosoft_exercise(medians=2, **disclosure):
    def taken(second):
        return _parts(Time=_parts(Minute=0, Second=second)) + _waveform_data(WAVES[4:7, :9])

    beats = "".join(_parts(Median=taken(10 * number)) for number in range(medians))
    return cardiosoft(
        _parts(MedianData=_scale() + beats, StripData=_scale() + _parts(Strip=taken(15)))
        + full_disclosure(**{"block": 10} | disclosure)
    )


def schiller():
    def wavedata(kind, rows, step, unit):
        resolution = _parts(
            samplerate=_parts(exponent=1, value=500), yres=_parts(unitperbit=step, units=unit)
        )
        channels = (
            _parts(annotation_lead=_parts(name="Q_DUR", value=0), name=name, data=commas(row, 99))
            + _parts(datastype="COMMASEPARATE", samplecount=len(row))
            for name, row in zip(("I", "AVF"), rows, strict=False)
        )
        listed = "".join(f"<channel>{channel}</channel>\n" for channel in channels)
        return _parts(wavedata=_parts(type=kind, resolution=resolution) + listed)

    def named(tag, **values):
        return "".join(_parts(**{tag: _parts(name=k, value=v)}) for k, v in values.items())

    event = (
        wavedata("ECG_AVERAGES", WAVES[2:4, :9], 0.005, "MV")
        + wavedata("ECG_RHYTHMS", WAVES, 2.5, "UV")
        + named("annotation_global", HR=59, PQ=214, QT=" -", AXIS_QRS=-67)
        + _parts(filters_data=named("filter", MAINS="AC50", HIGHPASS_CUTOFF_FREQ=0.05))
        + _parts(textdata=_parts(type="INTERPRETATION", textdata="SINUS RHYTHM\nNORMAL ECG"))
    )
    body = _parts(
        patdata=_parts(
            id="T-1", lastname="Tést", firstname="Anna", birthdate=19700102, gender="FEMALE"
        ),
        examdescript=_parts(
            startdatetime=_parts(date=20210203, time="081500250"),
            order_id="A17",
            aquiringdevice=_parts(hardware=_parts(vendor="Schiller", model="AT-0")),
        ),
        eventdata=_parts(event=event),
    )
    root = "com.xiriuz.sema.xml.schillerEDI.SchillerEDI"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<{root}>\n{body}</{root}>'


def atc_block(name, data):
    block = name + struct.pack("<I", len(data)) + data
    return block + struct.pack("<I", sum(block))


def atc(leads=1, flags=2 | 4 | 16):
    texts = (b"2021-02-03T08:15:00.250+10:00", b"uuid", b"", b"Phone", b"App 1", b"Kardia", b"SN=7")
    blocks = {
        b"info": struct.pack("32s40s44s32s32s32s52s", *texts),
        b"fmt ": struct.pack("<BHHBH", 1, 300, 500, flags, 0),
        b"avg ": WAVES[11, :9].astype("<i2").tobytes(),
        **{b"ecg%c" % b" 23456789abc"[n]: WAVES[n].astype("<i2").tobytes() for n in range(leads)},
        b"acc ": bytes(24),
        b"ann ": struct.pack("<I IH IH", 600, 10, 1, 50, 2),
    }
    return b"ALIVE\0\0\0\4\0\0\0" + b"".join(atc_block(*block) for block in blocks.items())


MFER_TYPES = {"i2": 0, "u2": 1, "i4": 2, "u1": 3, "i1": 5, "u4": 6, "f4": 7, "f8": 8}
MFER_PREAMBLE = b"\x40\x20" + b"MFR Synthetic".ljust(32)


def tagged(tag, value):
    size = bytes([len(value)]) if len(value) < 128 else b"\x84" + struct.pack(">I", len(value))
    return (tag if isinstance(tag, bytes) else bytes([tag])) + size + value


def mfer_channel(number, *definitions):
    return tagged(bytes([0x3F, number]), b"".join(definitions))


def mfer_frame(rows, dtype=">i2", block=1, codes=(1, 2, 3), kind=1, more=b""):
    """At 500 Hz, in steps of 2.5 µV. `more` are definitions just before the samples."""
    order, rows = dtype[0], np.asarray(rows)

    def number(tag, layout, *values):
        return tagged(tag, struct.pack(order + layout, *values))

    return b"".join(
        [
            number(0x01, "B", order == "<"),
            number(0x08, "H", kind),
            number(0x0B, "BbH", 1, -3, 2),
            number(0x0C, "BbI", 0, -9, 2500),
            number(0x0A, "B", MFER_TYPES[dtype[1:]]),
            number(0x04, "I", block),
            number(0x05, "B", len(rows)),
            number(0x06, "I", rows.shape[1] // block),
            *(mfer_channel(n, number(0x09, "H", code)) for n, code in enumerate(codes)),
            more,
            tagged(
                0x1E, rows.reshape(len(rows), -1, block).transpose(1, 0, 2).astype(dtype).tobytes()
            ),
        ]
    )


def mfer():
    """A cart's file: eight leads one after another, and a dominant beat."""
    about = [
        tagged(0x03, b"UTF-8"),
        tagged(0x17, b"Maker^Cart^1.2^77"),
        tagged(0x81, "Tést^test^Anna^anna".encode()),
        tagged(0x82, b"T-1"),
        tagged(0x83, struct.pack(">BHHBB", 51, 0, 1970, 1, 2)),
        tagged(0x84, b"\2"),
        tagged(0x85, struct.pack(">H5BHH", 2021, 2, 3, 8, 15, 0, 250, 0)),
        tagged(0x11, b"HPF=0.05"),
        tagged(0x11, b"BEF=50^Hum filter"),
        tagged(0x16, b"a comment"),
    ]
    results = [
        tagged(0x41, struct.pack("<Hii", 1, -1, -1) + b"Sinus rhythm"),
        tagged(0x41, struct.pack("<Hii", 2, 20, 5) + b"pressed"),
        tagged(0x42, struct.pack("<Hi", 32769, -1) + b"72^/min"),
    ]
    rhythm = mfer_frame(WAVES[:8], "<i2", 40, range(1, 9), more=b"".join(results))
    beat = mfer_frame(WAVES[8:10, :9], "<i2", 9, (1, 2), kind=9)
    return MFER_PREAMBLE + b"".join(about) + rhythm + beat + b"\x80\0"


def mfer_monitor():
    """Channels of three types and two rates in two frames, with null values and a pause."""
    channels = [
        mfer_channel(0, tagged(0x09, b"\2"), tagged(0x04, b"\4"), tagged(0x12, b"\x80\0")),
        mfer_channel(
            1,
            *(tagged(0x09, b"\x8f"), tagged(0x0A, b"\7"), tagged(0x0B, b"\0\0\x7d")),
            *(tagged(0x0C, b"\1\0\1"), tagged(0x04, b"\2"), tagged(0x12, struct.pack(">f", -1e30))),
        ),
        mfer_channel(2, tagged(0x09, b"\x10\x40"), tagged(0x0A, b"\4"), tagged(0x04, b"\4")),
    ]
    first = struct.pack(">4h2f4H", 1, -2, -32768, 4, 80.5, -1e30, 0, 0, 1, 0x8000)
    second = struct.pack(">4h2f4H", 5, 6, 7, 8, 120.25, 99.0, 0, 0, 0, 0)
    return b"".join(
        [
            *(MFER_PREAMBLE, tagged(0x08, b"\x14"), tagged(0x0B, b"\0\0\xfa")),
            *(tagged(0x0C, b"\0\xfa\2"), tagged(0x05, b"\3"), *channels, tagged(0x1E, first)),
            *(tagged(0x07, struct.pack(">i", 504)), tagged(0x1E, second)),
            tagged(0x41, struct.pack(">Hii", 9, 506, 0) + b"cuff"),
        ]
    )
