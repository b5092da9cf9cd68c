"""A delivery's body and headers, as version 1.0.0 of Standard Webhooks lays them out."""

import base64
import datetime as dt
import hmac
import json
import secrets

from ecgservice.webhooks.models import WebhookDelivery

_SECRET_PREFIX = "whsec_"


def new_secret() -> str:
    return _SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def body_of(delivery: WebhookDelivery) -> bytes:
    link = f"{delivery.webhook.site}api/v1/{delivery.path}"
    message = {
        "type": delivery.event,
        "timestamp": f"{delivery.created_at.astimezone(dt.UTC):%Y-%m-%dT%H:%M:%S.%fZ}",
        "data": {"team": str(delivery.team_id), **delivery.data, "url": link},
    }
    return json.dumps(message, separators=(",", ":")).encode()


def headers_of(delivery: WebhookDelivery, body: bytes, now: dt.datetime) -> dict[str, str]:
    webhook, timestamp = delivery.webhook, str(int(now.timestamp()))
    in_use = [webhook.secret]
    if webhook.earlier_secret_until and now < webhook.earlier_secret_until:
        in_use.append(webhook.earlier_secret)
    signed = f"{delivery.message_id}.{timestamp}.".encode() + body
    return {
        "content-type": "application/json",
        "user-agent": "ecgservice",
        "webhook-id": delivery.message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": " ".join(_signature(secret, signed) for secret in in_use),
    }


def _signature(secret: str, signed: bytes) -> str:
    key = base64.b64decode(secret.removeprefix(_SECRET_PREFIX))
    return "v1," + base64.b64encode(hmac.digest(key, signed, "sha256")).decode()
