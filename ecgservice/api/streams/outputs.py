"""What callers get."""

import base64
from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers as s

from ecgcodecs.hosting import Ints
from ecgservice.api.outputs import OptionalText
from ecgservice.streams import selectors
from ecgservice.streams.models import Packet, Stream


@extend_schema_field(OpenApiTypes.BYTE)
class Base64(s.Field):
    def to_representation(self, value: bytes) -> str:
        return base64.b64encode(value).decode()


@extend_schema_field({"type": "array", "items": {"type": "array", "items": {"type": "integer"}}})
class SampleRows(s.Field):
    def to_representation(self, value: Ints) -> Any:
        return value.tolist()


class LiveLeadSerializer(s.Serializer):
    name = s.CharField()
    gain = s.FloatField(allow_null=True)
    unit = s.CharField()
    baseline = s.IntegerField()
    bits = s.IntegerField()
    adc_zero = s.IntegerField()
    invalid_code = s.IntegerField(allow_null=True)
    ecg = s.BooleanField()


class LiveErrorSerializer(s.Serializer):
    name = s.CharField()
    rms_uv = s.FloatField(allow_null=True, help_text="Null before a packet, or without a gain.")
    max_uv = s.FloatField(allow_null=True)


class LiveFiguresSerializer(s.Serializer):
    bits_per_second = s.FloatField(allow_null=True, help_text="Per lead, with header and framing.")
    behind_s = s.FloatField(help_text="The signal that is accepted but in no packet yet.")
    delay_s = s.FloatField(help_text="The most that `behind_s` can be.")
    leads = LiveErrorSerializer(many=True, help_text="Decoded packets against posted samples.")


class StreamSerializer(s.ModelSerializer):
    leads = LiveLeadSerializer(many=True)
    header = Base64(help_text="What `ecgcodecs.LiveDecoder` starts from.")
    figures = s.SerializerMethodField()
    external_id = OptionalText()
    replay = s.BooleanField(source="is_replay", help_text="It plays a stored record: no device.")

    class Meta:
        model = Stream
        fields = (
            *("id", "name", "external_id", "state", "abandoned", "created_at", "active_at"),
            *("rate", "leads", "target", "codec", "refresh_s", "header", "figures"),
            *("next_block", "next_packet", "refresh_packet", "received_samples", "coded_samples"),
            *("replay", "record", "job"),
        )
        read_only_fields = fields

    @extend_schema_field(LiveFiguresSerializer)
    def get_figures(self, stream: Stream) -> dict[str, Any]:
        return selectors.figures(stream)


class BlockReceiptSerializer(s.ModelSerializer):
    class Meta:
        model = Stream
        fields = ("next_block", "next_packet", "received_samples", "coded_samples")
        read_only_fields = fields


class PacketSerializer(s.ModelSerializer):
    refresh = s.BooleanField(source="is_refresh", help_text="Whether a decoder can start here.")

    class Meta:
        model = Packet
        fields = ("number", "start", "stop", "refresh")
        read_only_fields = fields

    def get_fields(self) -> dict[str, Any]:
        # Declared as an attribute, it would hide the serializer's own `data`.
        return {**super().get_fields(), "data": Base64()}


class CursorSerializer(s.Serializer):
    next = s.IntegerField(help_text="The cursor for the next call.")
    ended = s.BooleanField(help_text="Whether the stream is closed, and this was the last of it.")


class PacketPageSerializer(CursorSerializer):
    packets = PacketSerializer(many=True)


class SamplePageSerializer(CursorSerializer):
    start = s.IntegerField(help_text="The number of the first sample.")
    samples = SampleRows(help_text="A row of ADC integers for each lead.")
