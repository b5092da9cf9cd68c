"""What a file may not say about itself: its rate, scale, time zone and ECG channels."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from django import forms

from ecgservice.archive.models import LONGEST_TEXT, Encoding, Keep
from ecgservice.web.quality_form import QualityForm

PARAMETERS = ("fs", "unit", "gain")
_OF_PATIENT = ("identifier", "issuer", "family_name", "given_name", "birth_date", "sex")
_DETAILS = (*_OF_PATIENT, "acquired_at", "accession")
_FORGET = {"autocomplete": "off"}
"""The browser must not offer or restore one patient's details for the next."""


def timezone_field(help_text: str) -> forms.CharField:
    """Its template is `parts/timezone_field.html`, which lists the names."""
    return forms.CharField(
        label="Time zone",
        required=False,
        max_length=64,
        help_text=f"A name such as Europe/Berlin, or an offset such as +01:00. {help_text}",
        widget=forms.TextInput({"list": "zones", "autocomplete": "off", "spellcheck": "false"}),
    )


def _detail(label: str, help_text: str = "") -> forms.CharField:
    widget = forms.TextInput({"spellcheck": "false", **_FORGET})
    return forms.CharField(
        label=label, help_text=help_text, required=False, max_length=LONGEST_TEXT, widget=widget
    )


class TimezoneForm(forms.Form):
    timezone = timezone_field("Leave it empty for no default.")


class EncodingForm(QualityForm):
    """The quality, and the signal parameters. Those stay out of sight until a file lacks them."""

    fs = forms.FloatField(
        label="Sampling rate (Hz)",
        required=False,
        widget=forms.TextInput({"inputmode": "decimal"}),
        error_messages={"invalid": "Enter the sampling rate as a number, such as 500 or 128.5."},
    )
    unit = forms.CharField(required=False, max_length=32, help_text="Such as mV or µV.")
    gain = forms.FloatField(
        required=False,
        help_text="How many steps in the file make one unit. Empty means 1.",
        widget=forms.TextInput({"inputmode": "decimal"}),
        error_messages={"invalid": "Enter the gain as a number, such as 200."},
    )
    timezone = timezone_field("Used only where the file states no zone.")
    ecg = forms.CharField(
        label="ECG channels",
        required=False,
        help_text="Their names, with commas between. All other channels stay exact. "
        "Empty leaves the choice to their names and units.",
    )
    keep = forms.ChoiceField(choices=Keep, required=False)

    def __init__(self, *args: Any, like: Encoding | None = None, **kwargs: Any) -> None:
        super().__init__(*args, like=like, **kwargs)
        self.needs: list[str] = []
        if like:
            self.initial.update(like.signal_parameters, ecg=", ".join(like.ecg_leads or ()))

    def ask_for(self, needs: Iterable[str]) -> None:
        """A unit is of no use for ADC steps without a gain, so the two come together."""
        asked = {*self.needs, *needs}
        self.needs = [
            name for name in PARAMETERS if name in asked or (name == "gain" and "unit" in asked)
        ]

    def parameter_fields(self) -> list[tuple[forms.BoundField, bool]]:
        """Each field, and whether it is shown."""
        return [(self[name], name in self.needs or bool(self[name].value())) for name in PARAMETERS]

    def clean(self) -> dict[str, Any]:
        data = super().clean()
        if "quality" in data:
            entered = {name: data.get(name) for name in (*PARAMETERS, "timezone")}
            given = {name: value for name, value in entered.items() if value not in (None, "")}
            names = [name.strip() for name in data.get("ecg", "").split(",") if name.strip()]
            self.encoding = replace(self.encoding, signal_parameters=given, ecg_leads=names or None)
            # With "Identical" the box is out of sight, whether or not it is ticked.
            if data.get("keep") and self.encoding.target != Encoding.target:
                self.encoding = replace(self.encoding, keep=data["keep"])
        return data


class UploadForm(EncodingForm):
    duplicates = forms.ChoiceField(choices=[("store", "store"), ("skip", "skip")], required=False)
    identifier = _detail("Patient identifier")
    issuer = _detail("Issuer", "Who gave out the identifier.")
    family_name = _detail("Family name")
    given_name = _detail("Given name")
    birth_date = forms.DateField(
        required=False, widget=forms.DateInput({"type": "date", **_FORGET})
    )
    sex = forms.ChoiceField(
        widget=forms.Select(_FORGET),
        required=False,
        choices=[("", "Not known"), ("F", "Female"), ("M", "Male"), ("O", "Other")],
    )
    acquired_at = forms.CharField(
        label="Acquired",
        required=False,
        widget=forms.TextInput({"type": "datetime-local", **_FORGET}),
    )
    accession = _detail("Accession")

    def detail_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in _DETAILS]

    def gives_details(self) -> bool:
        return any(field.value() for field in self.detail_fields())

    def clean_acquired_at(self) -> str:
        """Django's own field would give it the server's zone."""
        text = self.cleaned_data["acquired_at"]
        try:
            return dt.datetime.fromisoformat(text).isoformat() if text else ""
        except ValueError:
            raise forms.ValidationError("Enter the time like 2024-03-15 09:30.") from None

    def supplied(self) -> dict[str, Any]:
        """For `JobRequest`."""
        given = {name: str(value) for name in _DETAILS if (value := self.cleaned_data[name])}
        patient = {name: given.pop(name) for name in _OF_PATIENT if name in given}
        return {**given, "patient": patient} if patient else dict(given)
