"""The fixtures that today's code calls for, each a name and a way to make it.

Names hold the versions of the format and the codec, and most come from the registry. So a new
version, codec, target or choice makes a name that has no fixture yet.
"""

from functools import partial

from ecgcodecs import LiveEncoder, UsageError
from ecgcodecs.container.frames import FORMAT_VERSION
from ecgcodecs.methods import CODECS
from ecgcodecs.parsing import readings
from tests.released.files import records, uploads
from tests.released.files.making import encoded, streamed, uploaded

# The errors stay below six ADC steps, where a pixel of `jpeg2000` is less than one step.
TARGETS = {
    "max": "max=15",
    "rms": "rms=15",
    "prd": "prd=8",
    "prdn": "prdn=8",
    "ratio": "ratio=5",
    "bps": "bps=450",
}
"""A value for each kind of target that takes one."""
OPEN_OPTIONS = {
    "buffer": {"buffer": 8},
    "group": {"group": 3, "structure": "joint"},
    "points": {"points": "pq@50:1, qrs@50:25, st@30:1"},
    "segment_ms": {"segment_ms": 500, "partition": "even"},
    "similarity": {"similarity": 100},
}
"""For each option that has no list of choices, a setting in which it takes effect."""


def required():
    return dict([*_codecs(), *_pipeline(), *_uploads(), *_streams()])


def name_of(codec, what, suffix=".ecgz"):
    return f"format-{FORMAT_VERSION}/{codec}-{CODECS[codec].version}/{what}{suffix}"


def _modes(codec):
    """Each target with the default options, then each other choice."""
    for kind in sorted(codec.targets):
        yield kind, TARGETS.get(kind, kind), {}
    usual = ["rms"] if "rms" in codec.targets else sorted(codec.targets)
    for option in codec.options:
        others = {c: {option.name: c} for c in option.choices if c != option.default}
        if not option.choices:
            assert option.name in OPEN_OPTIONS, f"Give OPEN_OPTIONS a value for {option.name}."
            others = {"set": OPEN_OPTIONS[option.name]}
        for label, options in others.items():
            for kind in usual:
                yield f"{kind}-{option.name}-{label}", TARGETS.get(kind, kind), options


def _codecs():
    for name, codec in CODECS.items():
        for what, target, options in _modes(codec):
            yield name_of(name, what), partial(encoded, records.plain, target, name, options)
        usual = "rms=15" if "rms" in codec.targets else "lossless"
        for what, record in records.FOR_EVERY_CODEC.items():
            yield name_of(name, what), partial(encoded, record, usual, name)
        finest = "rms=2" if "rms" in codec.targets else "max=5"
        yield name_of(name, "nearly-exact"), partial(encoded, records.plain, finest, name)
        several = partial(encoded, records.holed, usual, name, chunk_samples=1500)
        yield name_of(name, "several-chunks"), several


def _pipeline():
    for codec, what, record, target, settings in records.SPECIAL:
        yield name_of(codec, what), partial(encoded, record, target, **{"codec": codec} | settings)


def _uploads():
    for what, upload in uploads.UPLOADS.items():
        reading = f"-reading-{readings.LATEST}" if what.endswith("-whole") else ""
        yield f"format-{FORMAT_VERSION}/uploads/{what}{reading}.ecgz", partial(uploaded, upload)


def _streams():
    for name, codec in CODECS.items():
        has_packets = codec.packet_decoder(1, records.RATE) is not None
        for what, target, options in _modes(codec):
            # Blocks are chunks, whose modes the files cover.
            is_new = has_packets or what in ("rms", "lossless", "max")
            if is_new and _runs_live(target, name, options):
                make = partial(streamed, records.holed, target, name, options)
                yield name_of(name, what, ".live"), make
    spans = partial(streamed, records.invalid_at_zero, "rms=4", "realtime", {})
    yield name_of("realtime", "spans", ".live"), spans


def _runs_live(target, codec, options):
    try:
        LiveEncoder(records.plain(seconds=1).leads, target, codec, options)
    except UsageError:
        return False
    return True
