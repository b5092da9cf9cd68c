"""What both ends of a stream know before its first packet, and the header that carries it."""

import secrets
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

from ecgcodecs.arrays import Ints
from ecgcodecs.container.header import MOST_TRACK_LEADS, Header, Track, build_record, describe
from ecgcodecs.errors import NewerFormatError, UsageError
from ecgcodecs.live.framing import CRC_BYTES, Wrapping
from ecgcodecs.methods import codec_for
from ecgcodecs.methods.base import REFERENCE_OPTION, Codec, Decoder, Options
from ecgcodecs.methods.image.options import BUFFER
from ecgcodecs.pipeline.chunks import Source
from ecgcodecs.pipeline.limits import require_calibration
from ecgcodecs.pipeline.plan import Plan, plan_encoding
from ecgcodecs.record import ArraySamples, Lead, Record
from ecgcodecs.targets import DIAGNOSTIC, Target

_HEADER = Wrapping(b"ECGL", "header")
_SETTINGS = struct.Struct("<4sd")
# A stored header is checked against these two again, so they may only widen.
_RATES = (1, 100_000)
_REFRESHES_S = (0.1, 600)

_LIVE_BUFFER = 16
_BUFFER_S_PER_BEAT = 1.5
_BLOCK_S = 2.0
_PACKET_REFRESH_S = 10.0


@dataclass(frozen=True)
class LiveHeader:
    packed: bytes
    leads: tuple[Lead, ...]
    """Without samples."""
    target: Target
    decoder: Decoder
    """The version that the stream started in. Beat packets name none, so they stay in this one."""
    codec: Codec
    """The newest version, which codes blocks: each block names its own."""
    options: Options
    refresh_s: float

    @classmethod
    def start(
        cls,
        leads: Sequence[Lead],
        target: str | Target,
        codec: str,
        options: Options | None,
        refresh_s: float | None,
    ) -> "LiveHeader":
        chosen = plan_encoding(target, codec, options)
        if BUFFER.name in chosen.options:
            chosen = plan_encoding(target, codec, {BUFFER.name: _LIVE_BUFFER, **(options or {})})
        if not (isinstance(leads, Sequence) and all(isinstance(lead, Lead) for lead in leads)):
            raise UsageError("A live stream is described by a list of ecgcodecs.Lead.")
        _check_leads(leads, chosen.target)
        refresh_s = _usual_refresh_s(chosen, leads[0].rate) if refresh_s is None else refresh_s
        _check_refresh(refresh_s)
        empty = (replace(lead, samples=ArraySamples([]), bits=lead.bits or 32) for lead in leads)
        track = Track(tuple(range(len(leads))), 0, 1)
        description = describe(Record(tuple(empty)), [track], options=chosen.changed_options)
        header = Header.build(chosen.codec.number, chosen.codec.version, chosen.target, description)
        # The random name keeps packets of another patient's stream from passing for this one's.
        settings = _SETTINGS.pack(secrets.token_bytes(4), refresh_s)
        return cls.parse(_HEADER.wrap(settings + header.packed))

    @classmethod
    def parse(cls, data: bytes) -> "LiveHeader":
        reader = _HEADER.open(data)
        _, refresh_s = _SETTINGS.unpack(reader.take(_SETTINGS.size))
        header = Header.parse(reader.rest())
        description = header.description
        leads = build_record(description, [ArraySamples([])] * len(description.leads)).leads
        decoder = codec_for(header.codec_number, header.codec_version, description.options)
        if header.target.kind not in decoder.targets:
            raise NewerFormatError.unknown(f"{decoder.name} with the target {header.target.kind}")
        chosen = plan_encoding(header.target, decoder.name, description.options)
        _check_plan(chosen)
        _check_leads(leads, header.target)
        _check_refresh(refresh_s)
        return cls(
            bytes(data), leads, header.target, decoder, chosen.codec, chosen.options, refresh_s
        )

    @property
    def rate(self) -> float:
        return self.leads[0].rate

    @cached_property
    def has_beat_packets(self) -> bool:
        return _has_beat_packets(self.decoder, self.rate)

    @cached_property
    def key(self) -> int:
        """Starts the checksum of every refresh packet."""
        return int.from_bytes(self.packed[-CRC_BYTES:], "little")

    @property
    def refresh_samples(self) -> int:
        return max(int(self.refresh_s * self.rate), 1)

    def source(self, samples: Ints) -> Source:
        """One packet's samples, as a record of their own."""
        rows = zip(self.leads, samples, strict=True)
        return Source([replace(lead, samples=ArraySamples(row)) for lead, row in rows], 0, samples)


def _has_beat_packets(decoder: Decoder, rate: float) -> bool:
    return decoder.packet_decoder(1, rate) is not None


def _usual_refresh_s(chosen: Plan, rate: float) -> float:
    if BUFFER.name in chosen.options:
        return min(_BUFFER_S_PER_BEAT * float(chosen.options[BUFFER.name]), _REFRESHES_S[1])
    return _PACKET_REFRESH_S if _has_beat_packets(chosen.codec, rate) else _BLOCK_S


def _check_refresh(refresh_s: object) -> None:
    if not (isinstance(refresh_s, Real) and _REFRESHES_S[0] <= float(refresh_s) <= _REFRESHES_S[1]):
        raise UsageError(
            f"refresh_s is from {_REFRESHES_S[0]} to {_REFRESHES_S[1]} seconds, not {refresh_s!r}."
        )


def _check_plan(chosen: Plan) -> None:
    if chosen.target.kind == "diagnostic":
        raise UsageError(
            "A live stream does not offer the target diagnostic. "
            f"Choose max={DIAGNOSTIC.rms_uv:g}, which is stricter."
        )
    if chosen.options.get(REFERENCE_OPTION.name) == "filtered":
        raise UsageError(
            "reference=filtered needs signal from after each sample, so a live stream cannot "
            "use it. Filter the samples before pushing them."
        )


def _check_leads(leads: Sequence[Lead], target: Target) -> None:
    if not 1 <= len(leads) <= MOST_TRACK_LEADS:
        raise UsageError(f"A live stream has 1 to {MOST_TRACK_LEADS} leads, not {len(leads)}.")
    rates = sorted({lead.rate for lead in leads})
    if len(rates) > 1 or not _RATES[0] <= rates[0] <= _RATES[1]:
        raise UsageError(
            f"The leads of a live stream share one rate from {_RATES[0]} to {_RATES[1]} Hz; "
            f"these have {', '.join(f'{rate:g}' for rate in rates)} Hz."
        )
    for lead in leads:
        require_calibration(lead, target)
        if lead.recalibrations:
            raise UsageError(f"Lead {lead.name!r} changes its gain. Start a stream for each gain.")
        if not (target.is_lossless or lead.is_ecg):
            raise UsageError(
                f"Lead {lead.name!r} is not ECG, and must stay exact. Send it in a lossless "
                "stream of its own, or describe it with ecg=True."
            )
        if target.kind == "ratio" and not lead.bits:
            raise UsageError(f"Lead {lead.name!r} needs its ADC's bits for the target ratio.")
