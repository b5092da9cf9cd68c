"""Writes one record as one .ecgz, front to back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import BinaryIO, TypeVar

import numpy as np

from ecgcodecs.container.annotations import pack_annotations
from ecgcodecs.container.frames import FrameWriter, Key, Kind, frame_size
from ecgcodecs.container.header import Header, OriginalEntry, describe
from ecgcodecs.container.pieces import write_pieces
from ecgcodecs.methods import PREDICTIVE
from ecgcodecs.methods.base import BeatEncoder, Encoder
from ecgcodecs.pipeline.beat_search import meet_on_every_beat
from ecgcodecs.pipeline.chunks import Source
from ecgcodecs.pipeline.error_search import meet_error
from ecgcodecs.pipeline.layout import chunks_in_time_order, lay_out
from ecgcodecs.pipeline.limits import byte_budget, chunk_limits
from ecgcodecs.pipeline.originals import envelope_of
from ecgcodecs.pipeline.plan import Plan
from ecgcodecs.pipeline.size_search import Curve, SizeSearch, share_budget, step_weights
from ecgcodecs.pipeline.threads import map_in_order
from ecgcodecs.pipeline.window_search import meet_diagnostic
from ecgcodecs.record import Record, Samples
from ecgcodecs.record.repeats import Flattened, Repeating
from ecgcodecs.record.survey import LeadSurvey

Outcome = TypeVar("Outcome")
Place = tuple[int, int]
"""A track's number and a chunk's number in it."""

_RIVAL_BITS_PER_SAMPLE = 0.4
"""Below this, prediction is far behind transform coding, and not worth trying."""
_MOST_KEPT_SAMPLES = 1 << 21
"""Up to this length, a record's analysed chunks wait in memory while its budget is shared out."""


@dataclass(frozen=True)
class PreparedRecord:
    """A surveyed record, and what to do with it."""

    record: Record
    surveys: list[LeadSurvey]
    plan: Plan
    original: OriginalEntry | None
    threads: int


class _TooLargeError(Exception):
    pass


def _as_stored(record: Record, lossy: list[int]) -> Record:
    """Only exact leads leave their repeats out: a lossy one is measured chunk by chunk."""

    def stored(index: int, samples: Samples) -> Samples:
        if not isinstance(samples, Repeating):
            return samples
        return Flattened(samples.stored, () if index in lossy else samples.repeats)

    return record.with_samples(stored(n, lead.samples) for n, lead in enumerate(record.all_leads))


class Writer:
    def __init__(
        self, prepared: PreparedRecord, lossy: list[int], progress: Callable[[float], None]
    ) -> None:
        """Leads other than `lossy` are kept exact."""
        self._prepared, self._plan = prepared, prepared.plan
        self._lossy, self._progress = lossy, progress
        record = _as_stored(prepared.record, lossy)
        self._leads = record.all_leads
        self._tracks = lay_out(prepared.record, prepared.plan, lossy)
        codec = prepared.plan.codec if lossy else PREDICTIVE
        options = prepared.plan.changed_options if codec is prepared.plan.codec else {}
        description = describe(record, self._tracks, options=options, original=prepared.original)
        self._header = Header.build(codec.number, codec.version, prepared.plan.target, description)

        numbers = range(len(self._tracks) if self._header.has_chunks else 0)
        self._exact_places, self._lossy_places = (
            chunks_in_time_order(
                self._tracks, [n for n in numbers if (self._tracks[n].leads[0] in lossy) == wanted]
            )
            for wanted in (False, True)
        )
        passes = 2 if prepared.plan.target.limits_size and len(self._lossy_places) > 1 else 1
        self._steps_in_all = len(self._exact_places) + passes * len(self._lossy_places)
        self._steps_done = 0

    def write(self, out: BinaryIO, give_up_above: int | None = None) -> int | None:
        """The file's size; None, as early as possible, if exact leads pass `give_up_above`."""
        frames = FrameWriter(out)
        self._write_all_but_samples(frames)
        try:
            self._write_exact_chunks(frames, give_up_above)
        except _TooLargeError:
            return None
        if self._lossy_places:
            sized = self._plan.target.limits_size
            bodies = self._fit_budget(frames) if sized else self._each(self._meet_error)
            for (track, _), body in zip(self._lossy_places, bodies, strict=True):
                frames.write(Kind.CHUNK, body, track)
        if self._header.is_indexed:
            frames.write(Kind.HEADER, self._header.packed)
            frames.write_index()
        return None if give_up_above is not None and frames.size > give_up_above else frames.size

    def _write_all_but_samples(self, frames: FrameWriter) -> None:
        record, dictionary = self._prepared.record, self._header.dictionary
        frames.write(Kind.HEADER, self._header.packed)
        if record.annotations:
            write_pieces(frames, Kind.ANNOTATIONS, [pack_annotations(record.annotations)], b"")
        if record.original and self._prepared.original:
            envelope = envelope_of(record.original, self._prepared.original)
            write_pieces(frames, Kind.ENVELOPE, envelope, dictionary)

    def _write_exact_chunks(self, frames: FrameWriter, give_up_above: int | None) -> None:
        def encode(_: Place, source: Source) -> bytes:
            room = source.stored_size
            if give_up_above is not None:
                room = min(room, give_up_above - frames.size)
            payload = PREDICTIVE.encode_exact(source.chunk, self._plan.exact_options, room)
            if payload is not None:
                return source.smaller_of_stored_and(source.body(PREDICTIVE, payload))
            if room < source.stored_size:
                raise _TooLargeError
            return source.stored_body()

        places = self._exact_places
        for (track, _), body in zip(places, self._each(encode, places), strict=True):
            frames.write(Kind.CHUNK, body, track)

    def _each(
        self, work: Callable[[Place, Source], Outcome], places: list[Place] | None = None
    ) -> Iterator[Outcome]:
        """`work` on each chunk, by default the lossy ones."""
        places = self._lossy_places if places is None else places
        sources = ((place, self._read(place)) for place in places)
        threads = max(min(self._prepared.threads, len(places)), 1)
        for outcome in map_in_order(lambda pair: work(*pair), sources, threads):
            self._steps_done += 1
            self._progress(self._steps_done / self._steps_in_all)
            yield outcome

    def _read(self, place: Place) -> Source:
        track = self._tracks[place[0]]
        return Source.read([self._leads[index] for index in track.leads], *track.span(place[1]))

    def _prepare(self, source: Source) -> Encoder:
        return self._plan.codec.prepare(source.chunk, self._plan.target, self._plan.options)

    def _meet_error(self, place: Place, source: Source) -> bytes:
        plan, encoder = self._plan, self._prepare(source)
        if plan.target.kind == "diagnostic":
            return source.smaller_of_stored_and(meet_diagnostic(plan.codec, encoder, source))
        if plan.target.kind in plan.codec.beat_targets:
            assert isinstance(encoder, BeatEncoder)
            body = meet_on_every_beat(plan.codec, encoder, source, plan.target)
            return source.smaller_of_stored_and(body)
        surveys = [self._prepared.surveys[index] for index in self._tracks[place[0]].leads]
        limits = chunk_limits(plan.target, source, surveys)
        body = meet_error(plan.codec, encoder, source, limits)
        if plan.rival and 8 * len(body) > _RIVAL_BITS_PER_SAMPLE * source.samples.size:
            encoder = plan.rival.prepare(source.chunk, plan.target, plan.exact_options)
            body = min(body, meet_error(plan.rival, encoder, source, limits), key=len)
        return source.smaller_of_stored_and(body)

    def _fit_budget(self, frames: FrameWriter) -> Iterator[bytes]:
        """Bodies that fill the budget, or the smallest there are if it is too small."""
        budget = byte_budget(self._plan.target, self._prepared.record) - frames.size
        budget -= self._framing_to_come(frames, max(budget, 0))
        weights = np.ones(len(self._leads))
        weights[self._lossy] = step_weights([self._leads[index] for index in self._lossy])

        def search(place: Place, source: Source) -> SizeSearch:
            own = weights[list(self._tracks[place[0]].leads)]
            return SizeSearch(self._plan.codec, self._prepare(source), source, own)

        if len(self._lossy_places) == 1:
            return self._each(lambda *chunk: search(*chunk).fit(budget))
        kept: dict[Place, SizeSearch] = {}
        is_short = sum(len(self._leads[index]) for index in self._lossy) <= _MOST_KEPT_SAMPLES

        def curve(place: Place, source: Source) -> Curve:
            analysed = search(place, source)
            if is_short:
                kept[place] = analysed
            return analysed.curve(budget)

        def fit(place: Place, source: Source) -> bytes:
            return (kept.pop(place, None) or search(place, source)).fit(shares[place], coarseness)

        sizes, coarseness = share_budget(list(self._each(curve)), budget)
        shares = dict(zip(self._lossy_places, sizes, strict=True))
        return self._each(fit)

    def _framing_to_come(self, frames: FrameWriter, longest_body: int) -> int:
        coming = [(Key(Kind.CHUNK, *place), longest_body) for place in self._lossy_places]
        size = sum(frame_size(key, length) - length for key, length in coming)
        if self._header.is_indexed:
            spare = Key(Kind.HEADER, 0, 1), len(self._header.packed)
            size += frame_size(*spare) + frames.index_size_after([*coming, spare])
        return size
