"""What callers send."""

from itertools import chain
from typing import Any

import numpy as np
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers as s

from ecgcodecs.hosting import Ints
from ecgservice.api.filters import RecordFilter, any_of
from ecgservice.api.inputs import Finite, Input, Options
from ecgservice.streams.models import StreamState
from ecgservice.streams.selectors import MOST_PACKETS, MOST_SAMPLES
from ecgservice.streams.services.intake import LONGEST_BLOCK_S, LONGEST_REFRESH_S

_INT32: dict[str, Any] = {"min_value": -(2**31), "max_value": 2**31 - 1}
_COUNTER: dict[str, Any] = {"min_value": 0, "max_value": 2**53}


@extend_schema_field(
    {
        "type": "array",
        "minItems": 1,
        "items": {"type": "array", "minItems": 1, "items": {"type": "integer", "format": "int32"}},
    }
)
class Rows(s.Field):
    def to_internal_value(self, data: Any) -> Ints:
        if not (isinstance(data, list) and set(map(type, data)) == {list}):
            raise s.ValidationError("Send a list of samples for each lead: [[1, 2], [3, 4]].")
        if len(set(map(len, data))) > 1:
            raise s.ValidationError("Send the same number of samples for every lead.")
        if set(map(type, chain.from_iterable(data))) - {int}:
            raise s.ValidationError("Send the ADC's integers.")
        try:
            return np.array(data, np.int64)
        except OverflowError:
            raise s.ValidationError("A sample does not fit in 32 bits.") from None


class StreamLeadSerializer(Input):
    name = s.RegexField(r"^[!-~]+( [!-~]+)*$", max_length=64, help_text="In ASCII; unique.")
    gain = Finite(
        min_value=1e-9,
        max_value=1e12,
        required=False,
        help_text="ADC steps per unit. A target in µV needs it.",
    )
    unit = s.CharField(default="mV", max_length=32)
    baseline = s.IntegerField(default=0, help_text="The value that stands for zero.", **_INT32)
    bits = s.IntegerField(default=16, min_value=2, max_value=32, help_text="The ADC's resolution.")
    adc_zero = s.IntegerField(default=0, help_text="The middle of the ADC's range.", **_INT32)
    invalid_code = s.IntegerField(required=False, help_text="Marks a missing sample.", **_INT32)
    ecg = s.BooleanField(required=False, help_text="By default judged by name and unit.")


class StreamEncodingSerializer(Input):
    target = s.CharField(default="lossless", max_length=64, help_text="Such as `rms=20`.")
    codec = s.CharField(default="auto", max_length=64)
    options = Options(required=False, help_text="The codec's options; `GET codecs` lists them.")


class OpenStreamSerializer(StreamEncodingSerializer):
    rate = Finite(min_value=1, max_value=100_000, help_text="Samples a second, on every lead.")
    leads = s.ListField(child=StreamLeadSerializer(), min_length=1, max_length=16)
    name = s.CharField(default="stream", max_length=255, help_text="The name of its record.")
    external_id = s.CharField(required=False, max_length=255, help_text="The caller's own id.")
    refresh_s = Finite(
        min_value=0.1,
        max_value=LONGEST_REFRESH_S,
        required=False,
        help_text="Seconds between the packets at which a decoder can start.",
    )


class BlockSerializer(Input):
    number = s.IntegerField(help_text="0 for the first block, then one more each time.", **_COUNTER)
    samples = Rows(
        help_text=f"A row of ADC integers for each lead: up to {LONGEST_BLOCK_S} s, and "
        f"{MOST_SAMPLES:,} samples in all."
    )


class StreamFilter(RecordFilter):
    state = any_of("state", StreamState.choices)


class PacketCursorSerializer(Input):
    cursor = s.IntegerField(default=0, help_text="The number of the first packet.", **_COUNTER)
    limit = s.IntegerField(default=MOST_PACKETS, min_value=1, max_value=MOST_PACKETS)


class SampleCursorSerializer(Input):
    cursor = s.IntegerField(default=0, help_text="The number of the first sample.", **_COUNTER)
    limit = s.IntegerField(
        default=MOST_SAMPLES, min_value=1, max_value=MOST_SAMPLES, help_text="For each lead."
    )
