from typing import Any

from django import forms
from django.contrib.auth.forms import AuthenticationForm, UsernameField


class LoginForm(AuthenticationForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["username"].label = "User name"
        self.error_messages = {
            **self.error_messages,
            "invalid_login": "The user name or the password is wrong. Capital letters count.",
        }


class FirstAccountForm(forms.Form):
    username = UsernameField(
        label="User name", max_length=150, widget=forms.TextInput({"autofocus": True})
    )
    team_name = forms.CharField(
        label="Team (optional)",
        max_length=160,
        required=False,
        help_text="A team shares its recordings and results.",
    )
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
