from typing import Any

from django import forms
from django.conf import settings
from django.contrib.auth.forms import AuthenticationForm, UsernameField

from ecgservice.accounts import services, throttling
from ecgservice.audit import origin
from ecgservice.audit.models import Action


class LoginForm(AuthenticationForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["username"].label = "User name"
        self.error_messages = {
            **self.error_messages,
            "invalid_login": "The user name or the password is wrong. Capital letters count.",
        }

    def clean(self) -> dict[str, Any]:
        """Raises LimitError, for the right password too."""
        username, address = self.cleaned_data.get("username"), origin.current().address
        if not username or not self.cleaned_data.get("password"):
            return super().clean()
        throttling.count_login(username, address)
        try:
            cleaned = super().clean()
        except forms.ValidationError:
            services.record_session(username, Action.SIGN_IN_FAILED)
            raise
        throttling.forgive_login(username, address)
        services.record_session(username, Action.SIGN_IN)
        return cleaned


class PasswordForm(forms.Form):
    password = forms.CharField(
        strip=False,
        help_text="At least 8 characters, and not a common one.",
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
    )
    repeated = forms.CharField(
        label="Repeat the password",
        strip=False,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
    )

    def clean_repeated(self) -> str:
        repeated: str = self.cleaned_data["repeated"]
        if repeated != self.cleaned_data.get("password"):
            raise forms.ValidationError("The two passwords differ.")
        return repeated


class FirstAccountForm(PasswordForm):
    username = UsernameField(
        label="User name", max_length=150, widget=forms.TextInput({"autofocus": True})
    )
    team_name = forms.CharField(
        label="Team (optional)",
        max_length=160,
        required=False,
        help_text="A team shares its recordings and results.",
    )
    field_order = ("username", "team_name")


class TokenForm(forms.Form):
    name = forms.CharField(label="What it is for (optional)", max_length=100, required=False)
    access = forms.ChoiceField(
        choices=[("full", "All that your role allows"), ("read", "Read only")], required=False
    )
    days = forms.IntegerField(
        label="Days until it expires",
        min_value=1,
        max_value=settings.TOKEN_DAYS,
        initial=settings.TOKEN_DAYS,
        required=False,
    )

    def asked(self) -> dict[str, Any]:
        given = self.cleaned_data
        return {
            "name": given["name"],
            "days": given["days"],
            "read_only": given["access"] == "read",
        }
