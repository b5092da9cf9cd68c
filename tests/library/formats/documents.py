"""Small synthetic XML and JSON recordings."""

import base64
import json
import struct
import zlib

import numpy as np

from ecgcodecs.parsing.documents import xli

TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
WAVES = np.random.default_rng(0).integers(-40, 41, (12, 40)).cumsum(axis=1)


def digits(record):
    return [lead.digital.tolist() for lead in record.all_leads]


def words(values):
    return base64.encodebytes(np.asarray(values, "<i2").tobytes()).decode()


def sequence_set(leads, head='value="20210203081500.000"', scale='value="2.5" unit="uV"'):
    sequences = "".join(
        f'<component><sequence><code code="MDC_ECG_LEAD_{name}"/><value>\n'
        f'<origin value="0.01" unit="mV"/><scale {scale}/><digits>{text}</digits>'
        "</value></sequence></component>\n"
        for name, text in leads.items()
    )
    time = "TIME_RELATIVE" if "unit" in head else "TIME_ABSOLUTE"
    return (
        f'<component><sequenceSet><component><sequence><code code="{time}"/><value><head {head}/>'
        f'<increment value="2" unit="ms"/></value></sequence></component>{sequences}'
        "</sequenceSet></component>"
    )


def aecg(content=None):
    content = content or sequence_set({"II": "1 -2 3\n\t40 5", "AVR": " 0 0 7 8 9 "})
    return (
        '<AnnotatedECG xmlns="urn:hl7-org:v3">\n<trialSubject><id extension="S1"/>'
        "<subjectDemographicPerson><name><given>Tést</given><family>Subject</family></name>"
        '<administrativeGenderCode code="F"/><birthTime value="19700102"/>'
        '</subjectDemographicPerson></trialSubject><component><series><code code="RHYTHM"/>'
        f'<effectiveTime><low value="20210203081500"/></effectiveTime>{content}'
        "</series></component></AnnotatedECG>\n"
    )


def muse(names=("I", "II", "V1")):
    def waveform(kind, waves):
        leads = "".join(
            f"<LeadData><LeadID>{name}</LeadID><LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>"
            "<LeadAmplitudeUnitsPerBit>4.88</LeadAmplitudeUnitsPerBit>"
            f"<LeadDataCRC32>{zlib.crc32(wave.astype('<i2').tobytes())}</LeadDataCRC32>"
            f"<WaveFormData>\n{words(wave)}</WaveFormData></LeadData>"
            for name, wave in zip(names, waves, strict=False)
        )
        return (
            f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>25</SampleBase>"
            f"<SampleExponent>1</SampleExponent>{leads}</Waveform>\n"
        )

    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n'
        "<RestingECG><PatientDemographics><PatientID>S1</PatientID><Gender>MALE</Gender>"
        "<PatientLastName>Tést</PatientLastName><DateofBirth>01-02-1970</DateofBirth>"
        "</PatientDemographics><TestDemographics><AcquisitionTime>08:15:00</AcquisitionTime>"
        "<AcquisitionDate>02-03-2021</AcquisitionDate></TestDemographics>"
        "<QRSTimesTypes><QRS><Type>0</Type><Time>64</Time></QRS></QRSTimesTypes>"
        f"{waveform('Median', WAVES[:, :5])}{waveform('Rhythm', WAVES)}</RestingECG>\n"
    )


def xli_text(waves=WAVES, padding=b"\0"):
    one, two, three, avr, avl, avf = waves[:6]
    residuals = [
        two - one - three,
        -avr - (one + two) // 2,
        (one - three) // 2 - avl,
        (two + three) // 2 - avf,
    ]
    bodies = [xli.encode(wave, 0) + padding for wave in (one, two, *residuals, *waves[6:], 0 * one)]
    chunks = b"".join(struct.pack("<IH", len(body) - 2, 1) + body for body in bodies)
    return base64.encodebytes(chunks).decode()


def sierra(text=None, storage='dataencoding="Base64" compression="XLI"', version="1.04"):
    return (
        f"<restingecgdata><documentinfo><documentversion>{version}</documentversion></documentinfo>"
        '\n<dataacquisition date="2021-02-03" time="08:15:00"><signalcharacteristics>'
        "<samplingrate>500</samplingrate><signalresolution>5</signalresolution>"
        "<acquisitiontype>STD-12</acquisitiontype></signalcharacteristics></dataacquisition>"
        "<patient><generalpatientdata><name><lastname>Tést</lastname></name></generalpatientdata>"
        f'</patient><waveforms><parsedwaveforms {storage} durationperchannel="80">'
        f"{text or xli_text()}</parsedwaveforms>"
        '<repbeats dataencoding="Base64" resolution="2.5"><repbeat leadname="II">'
        f"<waveform>{words([4, -8, 32767])}</waveform></repbeat></repbeats></waveforms>"
        "</restingecgdata>"
    )


def component(data, code="131330", **sampled):
    return {
        "code": {"coding": [{"system": "urn:oid:2.16.840.1.113883.6.24", "code": code}]},
        "valueSampledData": {
            "origin": {"value": 0, "code": "uV"},
            **({} if "interval" in sampled else {"period": 2}),
            "dimensions": 1,
            "data": data,
            **sampled,
        },
    }


def observation(*components, **more):
    return {"resourceType": "Observation", "component": components, **more}


def fhir():
    resource = observation(component("1.5 E -2.25 3"), subject={"display": "Tést"})
    return json.dumps(resource, indent=1, ensure_ascii=False)
