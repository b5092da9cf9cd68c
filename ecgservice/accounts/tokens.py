"""Secrets that are shown once and stored as a digest."""

import hashlib
import secrets


def new_token() -> str:
    return secrets.token_hex(32)


def digest_of(token: str) -> str:
    # With 256 random bits there is nothing to guess, so a slow or salted hash would add nothing.
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
