"""The forms that mend a record or a patient. The API's serializers judge what is typed."""

from typing import Any

from django import forms
from rest_framework.exceptions import ValidationError
from rest_framework.serializers import as_serializer_error

from ecgservice.api.inputs import Input
from ecgservice.api.patients.serializers import CorrectionSerializer, PatientChangeSerializer

_SEXES = [("", "Not known"), ("F", "Female"), ("M", "Male"), ("O", "Other")]


def _text(label: str, help_text: str = "", required: bool = False) -> forms.CharField:
    # A browser must not offer one patient's details for the next.
    widget = forms.TextInput({"autocomplete": "off", "dir": "auto"})
    return forms.CharField(label=label, help_text=help_text, required=required, widget=widget)


class _JudgedForm(forms.Form):
    serializer: type[Input]

    def clean(self) -> dict[str, Any]:
        try:
            return self.serializer.read({k: v or None for k, v in self.cleaned_data.items()})
        except ValidationError as error:
            for name, messages in as_serializer_error(error).items():
                self.add_error(name, messages)
            return self.cleaned_data


class PatientForm(_JudgedForm):
    serializer = PatientChangeSerializer

    identifier = _text("Identifier", required=True)
    issuer = _text("Issuer", "Who gave out the identifier, if the files say so.")
    family_name = _text("Family name")
    given_name = _text("Given name")
    middle_name = _text("Middle name")
    birth_date = forms.DateField(
        label="Date of birth",
        required=False,
        widget=forms.DateInput({"type": "date", "autocomplete": "off"}, "%Y-%m-%d"),
    )
    sex = forms.ChoiceField(label="Sex", choices=_SEXES, required=False)


class NewPatientForm(PatientForm):
    middle_name = None  # type: ignore[assignment]


class DetailsForm(_JudgedForm):
    serializer = CorrectionSerializer

    acquired_at = _text(
        "Acquisition time", "Such as 2024-03-05 10:15. Add an offset such as +01:00 if you know it."
    )
    accession = _text("Accession")
