"""Valid inputs for each fuzzer to start from."""

import io
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import ecgcodecs
from ecgcodecs import Annotation, AnnotationSet, Calibration, Gap
from ecgcodecs.container import header, pieces
from ecgcodecs.container.frames import FrameReader, Key, Kind
from ecgcodecs.methods import CODECS, PREDICTIVE
from ecgcodecs.pipeline.reader import EcgzReader
from ecgcodecs.record.repeats import Repeat, Repeating
from tests.fuzz.harness import (
    AS_FILE,
    AS_FRAMES,
    DECODERS,
    LONGEST_CHUNK,
    RATES,
    SEPARATOR,
    SHAPE,
    WITH_INDEX,
)
from tests.library.signals import ecg_rows, humming_record, record_of, settings_of
from tests.released.files.writer import FOLDER


def seeds(name):
    if name == "container":
        return list(_container_seeds())
    return list(_codec_seeds(CODECS[name]) if name in CODECS else released_seeds(DECODERS[name]))


def released_seeds(decoder):
    """A frozen version has no encoder, so it starts from the chunks that releases wrote."""
    for path in sorted(FOLDER.glob(f"*/{decoder.name}-{decoder.version}/*.ecgz")):
        reader = EcgzReader(path)
        track, body = reader.header.tracks[0], reader.chunk_body(0, 0)
        rate, length = reader.header.description.leads[track.leads[0]].rate, track.span(0)[1]
        if body[0] == decoder.number and rate in RATES and length <= LONGEST_CHUNK:
            yield SHAPE.pack(len(track.leads) - 1, length - 1, RATES.index(rate)) + body[2:]


def _codec_seeds(codec):
    every_choice_on_every_record = len(settings_of(codec)) < 8
    short = ecg_rows(seconds=1.5, leads=4)
    short[0, 100:120] = -32768
    records = (
        humming_record(seconds=12, leads=1),
        humming_record(seconds=6, leads=3),
        record_of(short, invalid_code=-32768),
        record_of(ecg_rows(seconds=2, leads=1) // 9 * 5),
    )
    for number, record in enumerate(records):
        lead = record.leads[0]
        shape = SHAPE.pack(len(record.leads) - 1, len(lead) - 1, RATES.index(lead.rate))
        for turn, (target, options) in enumerate(settings_of(codec)):
            if options and not every_choice_on_every_record and turn % len(records) != number:
                continue
            try:
                blob = ecgcodecs.encode(record, target, codec.name, options, verify=False)
            except ecgcodecs.UnreachableTargetError:
                continue
            body = FrameReader(io.BytesIO(blob)).get(Key(Kind.CHUNK))
            if body[0] == codec.number:
                yield shape + body[2:]


def _container_seeds():
    for blob in _files():
        yield bytes([AS_FILE]) + blob
    # A mutation inside compressed text only ever reaches the decompressor.
    with patch.object(header, "compress", _stored), patch.object(pieces, "compress", _stored):
        for blob in _files():
            frames = FrameReader(io.BytesIO(blob))
            parts = [bytes([key.kind, key.stream]) + frames.get(key) for key in frames]
            yield bytes([WITH_INDEX if frames.indexed else AS_FRAMES]) + SEPARATOR.join(parts)


def _stored(data, _dictionary):
    return b"\0" + data


def _files():
    plain = record_of(ecg_rows(seconds=3, rate=100), 100)
    rich = replace(
        plain,
        leads=(replace(plain.leads[0], recalibrations=(Calibration(90, 200, 9),)), plain.leads[1]),
        groups=(ecgcodecs.Group("median", record_of([[5, 900, -700]]).leads),),
        gaps=(Gap(1.0, 60.0),),
        annotations=(AnnotationSet("atr", 100, (Annotation(10, "N"), Annotation(150, "+", "(N"))),),
    )
    with patch.object(type(PREDICTIVE), "chunk_samples", 250):
        yield ecgcodecs.encode(rich, "max=20")
    yield ecgcodecs.encode(plain, "rms=30")
    repeats = [Repeat(100, 50, 0), Repeat(200, 90, 10)]
    yield ecgcodecs.encode(plain.with_samples(Repeating(x.samples, repeats) for x in plain.leads))
    with tempfile.TemporaryDirectory() as folder:
        ecgcodecs.export(plain, Path(folder, "wfdb"))
        uploaded = ecgcodecs.read(Path(folder, "wfdb", "record.hea"))
        yield ecgcodecs.encode(uploaded)
        whole = replace(uploaded.original, envelope=None)
        yield ecgcodecs.encode(replace(uploaded, original=whole))
