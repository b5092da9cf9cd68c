"""OpenID Connect's code flow, through Authlib. Importing that is slow, so only a login does.

Authlib makes the state, the nonce and the PKCE challenge. It checks the issuer of the provider's
document, and an ID token's signature, issuer, audience, times and nonce. What is added here:

- Authlib accepts an answer without an ID token, any subject, any algorithm that the provider
  lists, and endpoints without TLS.
- Its client keeps the provider's keys until it meets an unknown key id, so a withdrawn key would
  go on working. Each login therefore gets a new client.
- It sets no time limit.
"""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

import requests
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.django_client import DjangoIntegration, DjangoOAuth2App
from django.conf import settings
from django.http import HttpRequest
from joserfc.errors import JoseError

from ecgservice.accounts.identities import LoginRefusedError, Person, ProviderAwayError, configured
from ecgservice.environment import is_private_channel

T = TypeVar("T")

PATIENCE_SECONDS = 5.0
_CLOCK_SKEW_SECONDS = 60
_ALGORITHMS = [f"{kind}{bits}" for kind in ("RS", "PS", "ES") for bits in (256, 384, 512)]
_ENDPOINTS = ("authorization_endpoint", "token_endpoint", "jwks_uri")
_NO_ANSWER = "The identity provider does not answer. Try again in a moment."

_states = DjangoIntegration("provider")
_turns = threading.BoundedSemaphore(max(settings.WEB_THREADS // 2, 1))


def begin(request: HttpRequest, callback: str, destination: str, *, ask_again: bool) -> str:
    """The provider's address for the browser. The session keeps what `finish` will need."""
    prompt = {"prompt": "login"} if ask_again else {}
    started = _patiently(lambda: _client().create_authorization_url(callback, **prompt))
    kept = {name: started[name] for name in ("nonce", "code_verifier")}
    kept |= {"callback": callback, "destination": destination}
    _states.set_state_data(request.session, started["state"], kept)
    return started["url"]


def take_started(request: HttpRequest) -> dict[str, str]:
    """What `begin` kept for this answer's state. Only the same browser gets it, and only once."""
    state = request.GET.get("state", "")
    started = _states.get_state_data(request.session, state)
    if started is None:
        raise LoginRefusedError(
            "This login was not started in this browser, is over an hour old, or has been used."
        )
    _states.clear_state_data(request.session, state)
    return started


def finish(answer: Mapping[str, Any], started: dict[str, str]) -> Person:
    """Trades the code in the callback's query for the person that the provider vouches for."""
    if "error" in answer or not answer.get("code"):
        raise LoginRefusedError("The identity provider did not log you in.", answer.get("error"))
    return _patiently(partial(_person, answer["code"], started))


def _client() -> DjangoOAuth2App:
    oidc = configured()
    client = DjangoOAuth2App(
        _states,
        client_id=oidc.client_id,
        client_secret=oidc.client_secret,
        issuer=oidc.issuer,
        server_metadata_url=f"{oidc.issuer.rstrip('/')}/.well-known/openid-configuration",
        client_kwargs={
            "scope": oidc.scopes,
            "code_challenge_method": "S256",
            "default_timeout": PATIENCE_SECONDS,
        },
    )
    try:
        document = client.load_server_metadata()
    except (AuthlibBaseError, AttributeError) as error:
        cause = "Its document does not name ECG_OIDC_ISSUER as the issuer."
        raise ProviderAwayError("Single sign-on is not set up correctly.", cause) from error
    for name in (*_ENDPOINTS, *({"userinfo_endpoint"} & document.keys())):
        if not is_private_channel(str(document.get(name))):
            cause = f"Its {name} is no https address."
            raise ProviderAwayError("Single sign-on is not set up correctly.", cause)
    document["id_token_signing_alg_values_supported"] = _ALGORITHMS
    methods = document.get("token_endpoint_auth_methods_supported") or []
    if "client_secret_post" in methods and "client_secret_basic" not in methods:
        client.client_kwargs["token_endpoint_auth_method"] = "client_secret_post"
    return client


def _person(code: str, started: dict[str, str]) -> Person:
    client = _client()
    token = client.fetch_access_token(
        started["callback"], code=code, code_verifier=started["code_verifier"]
    )
    claims = client.parse_id_token(token, started["nonce"], leeway=_CLOCK_SKEW_SECONDS)
    if claims is None:
        raise ValueError("There is no ID token.")
    subject = claims["sub"]
    if not (isinstance(subject, str) and 0 < len(subject) <= 255 and subject.isprintable()):
        raise ValueError("The subject is not valid.")
    if _groups_in(claims) is None and "userinfo_endpoint" in client.server_metadata:
        # With the ID token's claims at hand, Authlib requires the same subject.
        claims.update(client.userinfo(token={**token, "userinfo": claims}))
    name = claims.get("preferred_username") or claims.get("email") or subject
    return Person(configured().issuer, subject, str(name), _groups_in(claims) or [])


def _groups_in(claims: Mapping[str, Any]) -> list[str] | None:
    """A name with dots is a claim of that name, or else a path into nested claims."""
    name = configured().groups_claim
    found: Any = claims
    for step in [name] if name in claims else name.split("."):
        found = found.get(step) if isinstance(found, Mapping) else None
    if found is None and name in claims.get("_claim_names", {}):
        # To read this as "no groups" would take the person's teams and tokens away.
        cause = "The groups are a distributed claim."
        raise LoginRefusedError("The identity provider did not send your groups.", cause)
    groups = [found] if isinstance(found, str) else found
    if groups is None or (isinstance(groups, list) and all(isinstance(g, str) for g in groups)):
        return groups
    raise ValueError("The groups are not a list of names.")


def _patiently(ask: Callable[[], T]) -> T:
    """Asks in a thread of its own, since no socket's timeout bounds a look-up or a trickle."""
    if not _turns.acquire(timeout=PATIENCE_SECONDS / 10):
        raise ProviderAwayError(_NO_ANSWER, "Earlier logins still wait for it.")
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(ask())
        except Exception as error:
            outcome.set_exception(error)
        finally:
            _turns.release()

    threading.Thread(target=run, name="provider", daemon=True).start()
    try:
        return outcome.result(PATIENCE_SECONDS)
    except (TimeoutError, requests.RequestException) as error:
        raise ProviderAwayError(_NO_ANSWER, type(error).__name__) from error
    except (AuthlibBaseError, JoseError, ValueError, TypeError, KeyError) as error:
        # The last three are how Authlib, too, meets an answer of the wrong shape.
        reason = "The identity provider's answer could not be accepted."
        raise LoginRefusedError(reason, str(error)) from error
