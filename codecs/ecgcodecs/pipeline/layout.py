"""Decides which leads are coded together and where their chunks end."""

from collections import defaultdict

from ecgcodecs.container.header import MOST_CHUNK_SAMPLES, MOST_TRACK_LEADS, Track
from ecgcodecs.errors import UsageError
from ecgcodecs.methods import PREDICTIVE
from ecgcodecs.pipeline.plan import Plan
from ecgcodecs.record import Record
from ecgcodecs.targets import DIAGNOSTIC, Target


def lossy_leads(record: Record, target: Target) -> list[int]:
    """The leads that the target allows to change: the main group's ECG."""
    if target.is_lossless:
        return []
    return [index for index, lead in enumerate(record.leads) if lead.is_ecg and len(lead)]


def lay_out(record: Record, plan: Plan, lossy: list[int]) -> list[Track]:
    alike = defaultdict(list)
    for index, lead in enumerate(record.all_leads):
        main = index < len(record.leads)
        alike[index in lossy, main, lead.is_ecg, lead.rate, len(lead)].append(index)
    tracks = []
    for (is_lossy, _, _, rate, length), indices in alike.items():
        most_samples = (plan.codec if is_lossy else PREDICTIVE).chunk_samples
        unit = _window(rate, length) if is_lossy and plan.target.kind == "diagnostic" else 1
        most_leads = min(MOST_TRACK_LEADS, MOST_CHUNK_SAMPLES // unit)
        for first in range(0, len(indices), most_leads):
            leads = tuple(indices[first : first + most_leads])
            units = _even_length(-(-length // unit), max(most_samples // len(leads) // unit, 1))
            tracks.append(Track(leads, length, max(min(units * unit, length), 1)))
    return tracks


def chunks_in_time_order(tracks: list[Track], numbers: list[int]) -> list[tuple[int, int]]:
    """(track, chunk) pairs, so that a file that is cut off keeps the start of every lead."""
    pairs = [(track, chunk) for track in numbers for chunk in range(tracks[track].chunk_count)]
    return sorted(pairs, key=lambda pair: pair[1] / tracks[pair[0]].chunk_count)


def _window(rate: float, length: int) -> int:
    """No window of `diagnostic` may straddle two chunks."""
    window = min(DIAGNOSTIC.window(rate), length)
    if window > MOST_CHUNK_SAMPLES:
        highest = MOST_CHUNK_SAMPLES // DIAGNOSTIC.window_s
        raise UsageError(
            f"The target diagnostic works up to {highest:.0f} Hz, and this record has {rate:g} Hz. "
            f"Choose max={DIAGNOSTIC.rms_uv:g}, which is stricter."
        )
    return window


def _even_length(length: int, longest: int) -> int:
    """Equal chunks: a short last one would pay for a whole model and use little of it."""
    count = max(-(-length // longest), 1)
    return max(-(-length // count), 1)
