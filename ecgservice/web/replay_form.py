"""What to replay as a stream, and how to code it."""

import re
from typing import Any

from django import forms

import ecgcodecs
from ecgcodecs import TARGET_KINDS, EcgError, Target

SAMPLE = "sample"
_TARGETS = {
    "lossless": ("Identical", "", "Every sample arrives exactly."),
    "rms": ("Limit the typical error", "20", "A small square of ECG paper is 100 µV tall."),
    "max": ("Limit the largest error", "25", TARGET_KINDS["max"].help),
    "noise": ("Stay within the noise", "", "Each beat changes by no more than its own noise."),
    "bps": ("Limit the bit rate", "550", "For a slow link. The error is whatever that takes."),
    "ratio": ("Reach a compression ratio", "10", "Against the bits that the recorder makes."),
    "prdn": ("Limit the relative error (PRDN)", "5", TARGET_KINDS["prdn"].help),
    "prd": ("Limit the relative error (PRD)", "2", TARGET_KINDS["prd"].help),
}
"""Each kind's label, usual value and help."""
_CODECS = {
    "auto": "Automatic",
    "predictive": "Exact or nearly, in blocks",
    "transform": "Smallest, in blocks",
    "realtime": "Beat by beat",
    "codebook": "Beat by beat, by shape",
    "jpeg2000": "Beats as an image, long delay",
    "h264": "Beats as video, long delay",
}
_CLOCK = re.compile(r"(\d{1,9}:){0,2}\d{1,9}(\.\d+)?", re.ASCII)


class ReplayForm(forms.Form):
    """Once valid, `cleaned_data` holds `record` (None for the sample) and the whole `target`."""

    use_required_attribute = False

    record = forms.CharField(error_messages={"required": "Choose a recording to replay."})
    kind = forms.ChoiceField(
        label="Quality", initial="rms", choices=[(kind, row[0]) for kind, row in _TARGETS.items()]
    )
    value = forms.CharField(
        label="Limit",
        required=False,
        initial=_TARGETS["rms"][1],
        widget=forms.TextInput({"inputmode": "decimal"}),
    )
    codec = forms.CharField(initial="auto", widget=forms.Select)
    start = forms.CharField(
        label="Start at", required=False, widget=forms.TextInput({"placeholder": "0:00"})
    )
    speed = forms.TypedChoiceField(
        coerce=int, choices=[(1, "Real time"), *((n, f"{n} times as fast") for n in (2, 4, 8))]
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        usable = (codec for codec in ecgcodecs.describe_codecs() if not codec["unavailable"])
        self.codecs = {codec["name"]: codec["targets"] for codec in usable}
        self.fields["codec"].widget.choices = [
            (name, f"{_CODECS.get(name, 'In blocks')} ({name})") for name in self.codecs
        ]

    def rules(self) -> dict[str, Any]:
        """What the page's script needs to keep the fields in step."""
        kinds = {
            kind: {"unit": TARGET_KINDS[kind].unit, "usual": usual, "help": words}
            for kind, (_, usual, words) in _TARGETS.items()
        }
        return {"kinds": kinds, "codecs": self.codecs}

    def problems(self) -> list[str]:
        return [str(message) for messages in self.errors.values() for message in messages]

    def clean_record(self) -> Any:
        entered = self.cleaned_data["record"]
        return None if entered == SAMPLE else forms.UUIDField().clean(entered)

    def clean_start(self) -> float:
        entered = self.cleaned_data["start"].replace(",", ".") or "0"
        if not _CLOCK.fullmatch(entered):
            raise forms.ValidationError("Write the start as seconds, or as a time such as 12:30.")
        return float(sum(float(n) * 60**at for at, n in enumerate(reversed(entered.split(":")))))

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        if kind := data.get("kind"):
            value = data.get("value", "").replace(",", ".")
            try:
                asked = f"{kind}={value}" if TARGET_KINDS[kind].unit else kind
                data["target"] = str(Target.parse(asked))
            except EcgError as error:
                raise forms.ValidationError(str(error)) from error
        return data
