"""Live streams: delay, rate and speed of each codec, with the samples pushed 100 ms at a time."""

import time
from typing import NamedTuple

import numpy as np

import ecgcodecs
from benchmarks.data import sample
from benchmarks.measuring import BrokenPromiseError
from benchmarks.tables import Figure, print_table
from ecgcodecs import Lead, LiveDecoder, LiveEncoder
from ecgcodecs.methods import CODECS
from ecgcodecs.synthetic import synthetic_ecg

PUSH_S = 0.1
SECONDS = 120
RECORDS = 6
SPEED_FLOOR, DELAY_FLOOR_S = 100, 3


class Case(NamedTuple):
    codec: str
    target: str
    refresh_s: float | None = None


CASES = (
    Case("realtime", "rms=20"),
    Case("realtime", "rms=20", 60),
    Case("realtime", "bps=550"),
    Case("realtime", "noise"),
    Case("codebook", "rms=20"),
    Case("codebook", "rms=20", 60),
    Case("jpeg2000", "rms=20"),
    Case("h264", "rms=20"),
    Case("transform", "rms=20"),
    Case("transform", "rms=20", 10),
    Case("predictive", "max=10"),
    Case("predictive", "lossless"),
)
EIGHT_LEAD_TARGETS = ("rms=20", "bps=1200", "noise")


class Outcome(NamedTuple):
    stated_delay_s: float
    longest_delay_s: float
    bps: float
    rms_uv: float
    encode_s: float
    decode_s: float


def stream(leads: list[Lead], case: Case) -> Outcome:
    rate = leads[0].rate
    samples = np.stack([lead.read(0, round(SECONDS * rate)) for lead in leads])
    encoder = LiveEncoder(leads, case.target, case.codec, refresh_s=case.refresh_s)
    packets, waiting, step = [], 0, round(PUSH_S * rate)
    started = time.process_time()
    for start in range(0, samples.shape[1], step):
        packets += encoder.push(samples[:, start : start + step])
        waiting = max(waiting, encoder.pushed - encoder.position)
    packets += encoder.flush()
    encoded = time.process_time()
    decoded = np.hstack([part.digital for part in map(LiveDecoder(encoder.header).push, packets)])
    times = encoded - started, time.process_time() - encoded
    if decoded.shape != samples.shape or waiting / rate > encoder.delay_s or encoder.excess_bytes:
        raise BrokenPromiseError(f"The live stream of {case} lost samples, or was late or large.")
    step_uv = np.array([[lead.microvolts_per_step(lead.calibrations[0])] for lead in leads])
    rms_uv = np.sqrt(np.mean(((decoded - samples) * step_uv) ** 2))
    bps = 8 * (len(encoder.header) + sum(map(len, packets))) / len(leads) / SECONDS
    return Outcome(encoder.delay_s, waiting / rate, bps, rms_uv, *times)


def measure(records: list[list[Lead]], case: Case) -> Outcome:
    """The longest delay, and the mean of the rest."""
    stream(records[0], case)  # Loads the kernels.
    outcomes = np.array([stream(leads, case) for leads in records])
    return Outcome(*outcomes[:, :2].max(axis=0), *outcomes[:, 2:].mean(axis=0))


def cells(data: str, case: Case, outcome: Outcome) -> list[str]:
    return [
        data,
        f"`{case.codec}`",
        f"`{case.target}`",
        "default" if case.refresh_s is None else f"{case.refresh_s:g}",
        f"{outcome.stated_delay_s:.2f}",
        f"{outcome.longest_delay_s:.2f}",
        f"{outcome.bps:.0f}",
        f"{outcome.rms_uv:.1f}",
        f"{SECONDS / outcome.encode_s:.0f}",
        f"{SECONDS / outcome.decode_s:.0f}",
    ]


def run(records: int | None) -> list[Figure]:
    headers = sample("mitdb", min(records or RECORDS, RECORDS))
    two = [list(ecgcodecs.read(header).leads) for header in headers]
    twelve = synthetic_ecg(SECONDS, 500, 12).leads
    eight = [[*twelve[:2], *twelve[6:]]]
    usable = [case for case in CASES if CODECS[case.codec].missing() is None]
    rows = [cells("`mitdb`", case, measure(two, case)) for case in usable]
    wide = {
        case: measure(eight, case) for case in (Case("realtime", t) for t in EIGHT_LEAD_TARGETS)
    }
    rows += [cells("8 leads", case, outcome) for case, outcome in wide.items()]
    columns = ["data", "codec", "target", "`refresh_s`", "`delay_s`", "longest wait, s"]
    print_table([*columns, "bit/s per lead", "RMS µV", "encode ×", "decode ×"], rows)
    speed = SECONDS / max(outcome.encode_s for outcome in wide.values())
    delay_s = max(outcome.stated_delay_s for outcome in wide.values())
    return [
        Figure("live `realtime`, eight leads, × real time", speed, SPEED_FLOOR, None, True, 0),
        Figure("live `realtime`, longest delay in s", delay_s, DELAY_FLOOR_S),
    ]
