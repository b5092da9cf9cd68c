"""The registry. The CLI, the API and the form all take their codecs and options from here."""

from typing import Any

from ecgcodecs.errors import NewerFormatError, UsageError
from ecgcodecs.methods import frozen
from ecgcodecs.methods.base import Codec, Decoder, Options
from ecgcodecs.methods.codebook import Codebook
from ecgcodecs.methods.dct import Dct
from ecgcodecs.methods.image import H264, Jpeg2000
from ecgcodecs.methods.importance import Importance
from ecgcodecs.methods.predictive import Predictive
from ecgcodecs.methods.realtime import Realtime
from ecgcodecs.methods.transform import Transform
from ecgcodecs.targets import TARGET_KINDS

AUTO = "auto"
PREDICTIVE = Predictive()

# `auto` takes the first codec that offers the target.
CODECS: dict[str, Codec] = {
    codec.name: codec
    for codec in (
        PREDICTIVE,
        Transform(),
        Jpeg2000(),
        H264(),
        Realtime(),
        Codebook(),
        Importance(),
        Dct(),
    )
}


def available_codecs() -> dict[str, Codec]:
    return {name: codec for name, codec in CODECS.items() if not codec.missing()}


def decoders() -> list[Decoder]:
    """Every version of every codec that this release opens."""
    return [*CODECS.values(), *frozen.DECODERS]


def codec_for(number: int, version: int, options: Options | None = None) -> Decoder:
    """The decoder of the version that a header or a chunk names, if it knows the stored options."""
    versions = {decoder.version: decoder for decoder in decoders() if decoder.number == number}
    if not versions:
        raise NewerFormatError.unknown(f"codec number {number}")
    name = next(iter(versions.values())).name
    if version not in versions:
        raise NewerFormatError.unknown(f"version {version} of the codec {name}")
    if options:
        try:
            versions[version].parse_options(options)
        except UsageError as error:
            raise NewerFormatError.unknown(f"a setting of the codec {name}") from error
    return versions[version]


def describe_codecs() -> list[dict[str, Any]]:
    """Lists every codec, with "auto" first.

    Returns:
        A dictionary for each, ready for JSON, with its `name`, `summary`, `targets` and `options`.
        Its `unavailable` is None, or says why the codec cannot run here and how to install it.
    """
    described = [_describe(codec) for codec in CODECS.values()]
    offered = {kind for codec in CODECS.values() for kind in codec.targets}
    auto = {
        **_describe(PREDICTIVE),
        "name": AUTO,
        "summary": "The smallest file that this project's own codecs give for the target.",
        "targets": [kind for kind in TARGET_KINDS if kind in offered],
    }
    return [auto, *described]


def _describe(codec: Codec) -> dict[str, Any]:
    options = [
        {
            "name": option.name,
            "type": "string" if isinstance(option.default, str) else "integer",
            "default": option.default,
            "help": option.help,
            "choices": list(option.choices),
            "minimum": None if isinstance(option.default, str) else option.minimum,
            "maximum": None if isinstance(option.default, str) else option.maximum,
        }
        for option in codec.options
    ]
    targets = [kind for kind in TARGET_KINDS if kind in codec.targets]
    return {
        "name": codec.name,
        "summary": codec.summary,
        "targets": targets,
        "options": options,
        "unavailable": codec.missing(),
    }
