"""Describes what `ecgcodecs.rhythm_summary` gives."""

from rest_framework import serializers as s


def _numbers(help_text: str) -> s.ListField:
    return s.ListField(child=s.FloatField(), help_text=help_text)


class MinuteSerializer(s.Serializer):
    start_s = s.IntegerField()
    rate = s.FloatField()


class HeartRateSerializer(s.Serializer):
    """In beats a minute."""

    mean = s.FloatField(allow_null=True)
    lowest = s.FloatField(allow_null=True, help_text="Of any minute.")
    highest = s.FloatField(allow_null=True, help_text="Of any minute.")
    minutes = MinuteSerializer(many=True)


class TemplateSerializer(s.Serializer):
    number = s.IntegerField()
    count = s.IntegerField()
    first_s = s.FloatField()
    usual = s.BooleanField()
    shape = _numbers("In the lead's unit, laid out as template_layout says.")


class UnusualBeatSerializer(s.Serializer):
    time_s = s.FloatField()
    template = s.IntegerField(allow_null=True)
    reasons = s.ListField(child=s.CharField(), help_text="Any of shape, early and pause.")


class LeadRhythmSerializer(s.Serializer):
    name = s.CharField()
    unit = s.CharField()
    beats = s.IntegerField()
    heart_rate = HeartRateSerializer()
    templates = TemplateSerializer(many=True)
    times_s = _numbers("Of every beat.")
    sequence = s.ListField(child=s.IntegerField(allow_null=True), help_text="Each beat's template.")
    unusual = UnusualBeatSerializer(many=True)
    unread_s = s.ListField(child=_numbers("Start and end of a stretch with no beats read."))
    codebook_full_s = s.ListField(child=_numbers("Start and end of one with no free template."))


class RhythmSerializer(s.Serializer):
    name = s.CharField()
    duration_s = s.FloatField()
    caution = s.CharField(help_text="To be shown with the summary.")
    template_layout = s.DictField(child=s.FloatField())
    leads = LeadRhythmSerializer(many=True)
