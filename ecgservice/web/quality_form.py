"""The choice of quality: the plain ones, or any codec, target and option of the registry."""

import re
from typing import Any

from django import forms

import ecgcodecs
from ecgcodecs import TARGET_KINDS, EcgError, Target, UsageError
from ecgcodecs.hosting import SAMPLES_ONLY
from ecgservice.archive.models import Encoding

AUTO = "auto"
ERROR_LIMITS = {
    "rms": "Typical error (RMS)",
    "max": "Largest error of any sample",
}


class QualityForm(forms.Form):
    """Only the fields of the chosen quality are checked: the others are out of sight."""

    use_required_attribute = False

    limit_kind = forms.CharField(label="Limit on", required=False, widget=forms.Select)
    limit = forms.CharField(
        label="At most (µV)",
        required=False,
        initial="10",
        help_text="A small square of ECG paper is 100 µV tall.",
        widget=forms.TextInput({"inputmode": "decimal"}),
    )
    codec = forms.CharField(required=False, widget=forms.Select)
    target = forms.CharField(required=False, widget=forms.Select)
    value = forms.CharField(required=False, widget=forms.TextInput({"inputmode": "decimal"}))

    def __init__(self, *args: Any, like: Encoding | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.codecs = {codec["name"]: codec for codec in ecgcodecs.describe_codecs()}
        offered = {kind for codec in self.codecs.values() for kind in codec["targets"]}
        self.kinds = [kind for kind in TARGET_KINDS.values() if kind.name in offered]
        self.diagnostic = TARGET_KINDS["diagnostic"] if "diagnostic" in offered else None
        self.limits = {kind: label for kind, label in ERROR_LIMITS.items() if kind in offered}

        qualities = ["identical", "samples", "limit", "advanced"]
        qualities += ["diagnostic"] if self.diagnostic else []
        self.fields["quality"] = forms.ChoiceField(
            choices=[(name, name) for name in qualities],
            error_messages={"required": "Choose how much may change."},
        )
        self.fields["limit_kind"].widget.choices = list(self.limits.items())
        self.fields["codec"].widget.choices = [
            (name, f"{name} (unavailable)" if codec["unavailable"] else name)
            for name, codec in self.codecs.items()
        ]
        self.fields["target"].widget.choices = [(kind.name, kind.name) for kind in self.kinds]
        for name, codec in self.codecs.items():
            for option in codec["options"]:
                self.fields[_field_name(name, option["name"])] = _option_field(option)
        self.initial = self._entries_for(like or Encoding())

    def codec_sections(self) -> list[dict[str, Any]]:
        """Each codec's description, with the fields of its options."""
        return [
            {**codec, "fields": [self[_field_name(name, o["name"])] for o in codec["options"]]}
            for name, codec in self.codecs.items()
        ]

    def problems(self) -> list[str]:
        return [str(message) for messages in self.errors.values() for message in messages]

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        try:
            if "quality" in data:
                self.encoding = self._choose(data)
        except EcgError as error:
            raise forms.ValidationError(str(error)) from error
        return data

    def _choose(self, data: dict[str, Any]) -> Encoding:
        match data["quality"]:
            case "identical":
                return Encoding()
            case "samples":
                return Encoding(str(SAMPLES_ONLY))
            case "diagnostic":
                return Encoding("diagnostic")
            case "limit":
                return Encoding(_target(data.get("limit_kind", ""), data.get("limit", "")))
        codec = data.get("codec") or AUTO
        options = {}
        for option in self.codecs.get(codec, {}).get("options", []):
            entered = data.get(_field_name(codec, option["name"]))
            if entered and entered != str(option["default"]):
                options[option["name"]] = entered
        return Encoding(_target(data.get("target", ""), data.get("value", "")), codec, options)

    def _entries_for(self, encoding: Encoding) -> dict[str, Any]:
        """What someone would have entered to ask for `encoding`."""
        kind, _, value = encoding.target.partition("=")
        entries = {"quality": "advanced", "codec": encoding.codec, "target": kind, "value": value}
        entries |= {_field_name(encoding.codec, k): v for k, v in encoding.options.items()}
        if encoding.codec != AUTO or encoding.options:
            return entries
        if encoding.target == str(SAMPLES_ONLY):
            return entries | {"quality": "samples"}
        if kind in self.limits:
            return entries | {"quality": "limit", "limit_kind": kind, "limit": value}
        plain = {"lossless": "identical", "diagnostic": "diagnostic"}
        return entries | {"quality": plain.get(kind, "advanced")}


def _target(kind: str, value: str) -> str:
    if kind not in TARGET_KINDS or TARGET_KINDS[kind].unit is None:
        return str(Target.parse(kind))
    if not value:
        raise UsageError(f"Enter a number for the target, as in {TARGET_KINDS[kind].example}.")
    return str(Target.parse(f"{kind}={value}"))


def _field_name(codec: str, option: str) -> str:
    return f"option-{codec}-{option}"


def _option_field(option: dict[str, Any]) -> forms.Field:
    widget: forms.Widget = forms.TextInput()
    if option["choices"]:
        widget = forms.Select(choices=[(choice, choice) for choice in option["choices"]])
    elif option["type"] == "integer":
        widget = forms.NumberInput({"min": option["minimum"], "max": option["maximum"]})
    return forms.CharField(
        label=option["name"].replace("_", " ").capitalize(),
        help_text=re.sub("`(.*?)`", r"“\1”", option["help"]),
        initial=option["default"],
        required=False,
        widget=widget,
    )
