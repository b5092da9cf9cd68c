"""The form of a retention rule."""

from typing import Any

from django import forms

from ecgservice.retention.models import (
    DEFAULT_GRACE_DAYS,
    LONGEST_NAME,
    MOST_DAYS,
    AgeFrom,
    Rule,
    RuleAction,
    Scope,
)

_YEAR = 365.25
_ACTIONS = [
    (RuleAction.DELETE, "Delete for good"),
    (RuleAction.KEEP_ONLY, "Keep only a lossy result"),
]
_SCOPES = [
    (Scope.ALL, "Recordings and loose attachments"),
    (Scope.RECORDS, "Recordings"),
    (Scope.ATTACHMENTS, "Loose attachments"),
]
_AGES = [(AgeFrom.UPLOAD, "The upload"), (AgeFrom.ACQUISITION, "The acquisition")]


class RuleForm(forms.Form):
    name = forms.CharField(max_length=LONGEST_NAME, required=False, label="Name (optional)")
    action = forms.ChoiceField(choices=_ACTIONS, label="What it does")
    target = forms.CharField(
        max_length=64,
        required=False,
        initial="diagnostic",
        label="Quality to keep",
        help_text="A lossy target, such as diagnostic or rms=10. The original and every other "
        "result go. Where there is any doubt about the result, all of them stay.",
    )
    scope = forms.ChoiceField(
        choices=_SCOPES,
        label="Applies to",
        help_text="Attachments go with their recording. Loose ones belong to no recording, and "
        "match only by their age since the upload.",
    )
    age = forms.IntegerField(min_value=0, max_value=MOST_DAYS, label="Older than")
    unit = forms.ChoiceField(choices=[("days", "Days"), ("years", "Years")])
    age_from = forms.ChoiceField(
        choices=_AGES,
        label="Counted from",
        help_text="An unknown or implausible acquisition date never matches.",
    )
    minutes = forms.FloatField(
        min_value=0,
        required=False,
        label="Longer than, in minutes (optional)",
        help_text="60 picks recordings of over an hour.",
    )
    grace_days = forms.FloatField(
        initial=DEFAULT_GRACE_DAYS,
        label="Grace period, in days",
        help_text="Each item is listed for this long before anything happens to it.",
    )

    @staticmethod
    def showing(rule: Rule) -> dict[str, Any]:
        age, unit = in_largest_unit(rule.older_than_days)
        return {
            **{key: getattr(rule, key) for key in ("name", "action", "scope", "age_from")},
            **{"age": age, "unit": unit, "target": rule.target or "diagnostic"},
            "minutes": None if rule.longer_than_s is None else _plain(rule.longer_than_s / 60),
            "grace_days": _plain(rule.grace_days),
        }

    def clean(self) -> None:
        given = self.cleaned_data
        if given.get("unit") == "years" and given.get("age", 0) * _YEAR > MOST_DAYS:
            self.add_error("age", f"It can be at most {MOST_DAYS / _YEAR:.0f} years.")

    def terms(self) -> dict[str, Any]:
        given = self.cleaned_data
        keeps, minutes = given["action"] == RuleAction.KEEP_ONLY, given["minutes"]
        return {
            **{key: given[key] for key in ("name", "action", "age_from", "grace_days")},
            "target": given["target"] if keeps else "",
            "scope": Scope.ALL if keeps and given["scope"] == Scope.ATTACHMENTS else given["scope"],
            "older_than_days": _days_in(given["age"]) if given["unit"] == "years" else given["age"],
            "longer_than_s": None if minutes is None else round(minutes * 60, 6),
        }


def _days_in(years: int) -> int:
    """Rounded up, so that nothing goes before its anniversary."""
    return -int(-years * _YEAR // 1)


def in_largest_unit(days: int) -> tuple[int, str]:
    years = int(days / _YEAR)
    return (years, "years") if years and _days_in(years) == days else (days, "days")


def _plain(number: float) -> float:
    return int(number) if float(number).is_integer() else number
