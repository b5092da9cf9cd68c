"""Reads settings from the environment, and keeps the state folder."""

import json
import os
import re
import secrets
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import dj_database_url
from django.core.exceptions import ImproperlyConfigured

PACKAGE_DIR = Path(__file__).resolve().parent
IS_CHECKOUT = not (PACKAGE_DIR / "frontend").is_dir()
_SQLITE_PRAGMAS = (
    "journal_mode=WAL",
    # With NORMAL, a power cut could undo a commit that has had its 202.
    "synchronous=FULL",
    # For a log that is too busy to be emptied. By default, it never shrinks.
    "journal_size_limit=67108864",
    # server/checkpoints.py does this instead, and says why.
    "wal_autocheckpoint=0",
    # Only some builds zero deleted data by default.
    "secure_delete=ON",
)


def text(name: str, default: str = "") -> str:
    return os.environ.get(name, "").strip() or default


def words(name: str) -> list[str]:
    return text(name).replace(",", " ").split()


def hosts(name: str) -> list[str]:
    for host in words(name):
        if not re.fullmatch(r"(\w[\w.-]*|\[[\da-f:.]+\])(:[1-9]\d{0,4})?", host, re.A | re.I):
            raise ImproperlyConfigured(
                f"{name} must list hosts such as engine.example.org or [::1]:8443, not {host!r}."
            )
    return words(name)


def flag(name: str, default: bool = False) -> bool:
    value = text(name, str(default)).lower()
    if value not in ("0", "1", "false", "true", "no", "yes"):
        raise ImproperlyConfigured(f"{name} must be 0 or 1, not {value!r}.")
    return value in ("1", "true", "yes")


def count(name: str, default: int, least: int = 1) -> int:
    value = text(name, str(default))
    if not value.isdecimal() or int(value) < least:
        bound = f" above {least - 1}" if least else ""
        raise ImproperlyConfigured(f"{name} must be a whole number{bound}, not {value!r}.")
    return int(value)


def choice(name: str, choices: Sequence[str], default: str) -> str:
    value = text(name, default)
    if value.lower() not in choices:
        raise ImproperlyConfigured(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    return value.lower()


def redis_url() -> str:
    """Celery would take any other text for the address of an AMQP broker, and try it for ever."""
    url = text("REDIS_URL")
    if url and not url.startswith(("redis://", "rediss://", "redis+socket://")):
        raise ImproperlyConfigured("REDIS_URL must look like redis://HOST:PORT/NUMBER.")
    return url


def origins(name: str) -> list[str]:
    found = [each.removesuffix("/") for each in words(name)]
    for each in found:
        if not re.fullmatch(r"https?://[a-z0-9.-]+(:[0-9]+)?", each, re.ASCII | re.IGNORECASE):
            raise ImproperlyConfigured(
                f"{name} must list origins such as https://ehr.example.org, not {each!r}."
            )
    return found


def is_private_channel(url: str) -> bool:
    """Whether it uses TLS, or stays on this machine."""
    loopback = r"http://(localhost|127\.0\.0\.1|\[::1\])(:[0-9]+)?(/\S*)?"
    return bool(re.fullmatch(rf"https://[^\s/]\S*|{loopback}", url))


@dataclass(frozen=True)
class Oidc:
    issuer: str
    client_id: str
    client_secret: str = field(repr=False)
    scopes: str
    groups_claim: str
    grants: dict[str, dict[str, str]]
    """For each group, the role that it grants in each team."""


def oidc() -> Oidc | None:
    issuer, groups = text("ECG_OIDC_ISSUER"), text("ECG_OIDC_GROUPS")
    client_id, secret = text("ECG_OIDC_CLIENT_ID"), text("ECG_OIDC_CLIENT_SECRET")
    needed = {"ISSUER": issuer, "CLIENT_ID": client_id, "CLIENT_SECRET": secret, "GROUPS": groups}
    missing = [f"ECG_OIDC_{name}" for name, value in needed.items() if not value]
    if len(missing) == len(needed):
        return None
    if missing:
        raise ImproperlyConfigured(f"Single sign-on also needs {', '.join(missing)}.")
    if not is_private_channel(issuer):
        raise ImproperlyConfigured("ECG_OIDC_ISSUER must be an https address, or one on loopback.")
    scopes = dict.fromkeys(["openid", *(words("ECG_OIDC_SCOPES") or ["profile", "email"])])
    claim = text("ECG_OIDC_GROUPS_CLAIM", "groups")
    return Oidc(issuer, client_id, secret, " ".join(scopes), claim, _grants(groups))


def _grants(given: str) -> dict[str, dict[str, str]]:
    try:
        grants = json.loads(given)
        pairs = [pair for teams in grants.values() for pair in teams.items()]
    except (ValueError, AttributeError):
        pairs = []
    if not pairs:
        raise ImproperlyConfigured('ECG_OIDC_GROUPS must look like {"GROUP": {"TEAM": "ROLE"}}.')
    for team, role in pairs:
        if role not in ("viewer", "member", "admin"):
            raise ImproperlyConfigured(
                f"A role in ECG_OIDC_GROUPS must be viewer, member or admin, not {role!r}."
            )
        if not (0 < len(team) <= 160 and team == team.strip() and team.isprintable()):
            raise ImproperlyConfigured(f"{team!r} in ECG_OIDC_GROUPS cannot be a team's name.")
    return grants


def data_dir() -> Path:
    """The state folder, readable only by its owner. It never depends on the working folder."""
    if given := text("ECG_DATA_DIR"):
        folder = Path(given).expanduser().resolve()
    elif IS_CHECKOUT:
        folder = PACKAGE_DIR.parent / "data"
    else:
        folder = Path(text("XDG_DATA_HOME", "~/.local/share")).expanduser() / "ecgservice"
    try:
        for path in (folder, folder / "scratch"):
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise ImproperlyConfigured(
            f"State cannot be kept in {folder}: {error.strerror}. Set ECG_DATA_DIR."
        ) from None
    return folder


def secret_key(folder: Path) -> str:
    if given := text("ECG_SECRET_KEY"):
        return given
    path = folder / "secret-key"
    if not path.exists():
        # Linking a finished file lets processes that start together agree on one key.
        with tempfile.NamedTemporaryFile("w", dir=folder) as draft, suppress(FileExistsError):
            draft.write(secrets.token_urlsafe(48))
            draft.flush()
            os.fsync(draft.fileno())
            os.link(draft.name, path)
    return path.read_text().strip()


def database(folder: Path) -> dict[str, Any]:
    config: dict[str, Any] = {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": folder / "ecgservice.sqlite3",
    }
    if url := text("DATABASE_URL"):
        try:
            config = dict(dj_database_url.parse(url))
        except ValueError:
            config = {"ENGINE": ""}
    if config["ENGINE"].endswith("sqlite3"):
        # A deferred transaction that turns into a write fails at once instead of waiting.
        options = {
            "transaction_mode": "IMMEDIATE",
            "timeout": 30,
            "init_command": "; ".join(f"PRAGMA {pragma}" for pragma in _SQLITE_PRAGMAS),
        }
    elif config["ENGINE"].endswith("postgresql"):
        # Without keepalives, a query to a server that has vanished waits for two hours.
        options = {
            "connect_timeout": 10,
            "keepalives_idle": 15,
            "keepalives_interval": 5,
            "tcp_user_timeout": 60_000,
        }
    else:
        raise ImproperlyConfigured(
            "DATABASE_URL must look like postgres://USER:PASSWORD@HOST:PORT/NAME."
        )
    options |= config.get("OPTIONS", {})
    return config | {
        "OPTIONS": options,
        "CONN_MAX_AGE": 60,
        "CONN_HEALTH_CHECKS": True,
        # Django's outlive their transaction, and a pooler may give the next to another session.
        "DISABLE_SERVER_SIDE_CURSORS": True,
    }
