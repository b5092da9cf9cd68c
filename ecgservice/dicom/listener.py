"""Admits associations for C-STORE and C-ECHO, each in threads of its own."""

import logging
import socket
import ssl
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from django.conf import settings
from pynetdicom import AE, Association, _config, evt
from pynetdicom.events import Event
from pynetdicom.sop_class import Verification  # type: ignore[attr-defined]
from pynetdicom.transport import RequestHandler, ThreadedAssociationServer

from ecgservice import stopping
from ecgservice.accounts.models import Membership
from ecgservice.dicom.answering import answer_store
from ecgservice.dicom.receiving import PDU_BYTES, Inbox, read_in_time
from ecgservice.dicom.storing import CLASSES, TRANSFER_SYNTAXES

logger = logging.getLogger(__name__)

_SPARE_CONNECTIONS = 16
"""Beyond the limit on associations, this many are told so. Any more are closed at once."""
_REQUEST_S = 10
"""For the TLS handshake, and again for the association request."""
_POLL_S = 0.1


@dataclass(frozen=True)
class Rules:
    account: Membership
    allowed: Sequence[str]
    """The calling AE titles."""
    title: str | None
    """The one that senders must call, if it matters."""
    tls: ssl.SSLContext | None
    associations: int
    idle_s: float


@contextmanager
def listening(host: str, port: int, rules: Rules) -> Iterator[int]:
    """Gives the port. On leaving, the requests that have begun get some time to be answered."""
    server = _entity(rules).make_server((host, port), server_class=_Server, rules=rules)
    assert isinstance(server, _Server)
    threading.Thread(target=server.serve_forever, args=(_POLL_S,), daemon=True).start()
    try:
        yield server.server_address[1]
    finally:
        server.stop()


def _entity(rules: Rules) -> AE:
    if not rules.allowed:
        raise ValueError("pynetdicom would take an empty list of AE titles to admit everyone.")
    _config.LOG_HANDLER_LEVEL = "none"
    entity = AE(rules.title or "ECGSERVICE")
    entity.require_calling_aet = list(rules.allowed)
    entity.require_called_aet = rules.title is not None
    entity.maximum_associations, entity.maximum_pdu_size = rules.associations, PDU_BYTES
    entity.acse_timeout, entity.network_timeout = min(_REQUEST_S, rules.idle_s), rules.idle_s
    for sop_class in Verification, *CLASSES:
        entity.add_supported_context(sop_class, list(TRANSFER_SYNTAXES))
    return entity


class _Server(ThreadedAssociationServer):
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, *args: Any, rules: Rules, **kwargs: Any) -> None:
        kwargs["request_handler"] = _Connection
        super().__init__(*args, **kwargs)
        self.rules = rules
        self.places = threading.Semaphore(rules.associations + _SPARE_CONNECTIONS)
        self.connections: set[_Connection] = set()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self.places.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        finally:
            self.places.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        logger.exception("A connection from %s failed.", client_address[0])

    def stop(self) -> None:
        stopping.requested.set()
        self.ae._servers.append(self)  # `shutdown` takes it out of this list.
        self.shutdown()
        deadline = time.monotonic() + settings.SHUTDOWN_SECONDS
        while time.monotonic() < deadline and any(c.inbox.is_busy for c in self.connections.copy()):
            time.sleep(_POLL_S)
        time.sleep(_POLL_S)  # The last answers are still being sent.
        for connection in self.connections.copy():
            if connection.association.is_established:
                connection.association.abort(block=False)
        time.sleep(_POLL_S)
        for connection in self.connections.copy():
            with suppress(OSError):
                connection.request.shutdown(socket.SHUT_RDWR)


class _Connection(RequestHandler):
    """Its thread lasts as long as the association does."""

    server: _Server

    def handle(self) -> None:
        rules = self.server.rules
        self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.request.settimeout(self.ae.acse_timeout)
        if rules.tls:
            # pynetdicom shakes hands where it accepts, so one silent client would hold up all.
            try:
                self.request = rules.tls.wrap_socket(self.request, server_side=True)
            except OSError as error:
                cause = getattr(error, "reason", None) or type(error).__name__
                logger.warning("TLS with %s failed: %s.", self.client_address[0], cause)
                return
        with self.request:
            self._serve(rules)

    def _serve(self, rules: Rules) -> None:
        association: Association = self._create_association()
        self.association, self.inbox = association, Inbox(settings.MAX_UPLOAD_BYTES)
        vars(association.dul.socket)["recv"] = partial(read_in_time, self.request, rules.idle_s)
        association.bind(evt.EVT_ACCEPTED, lambda _: self.request.settimeout(rules.idle_s))
        association.bind(evt.EVT_REJECTED, _log_rejection)
        association.bind(evt.EVT_ESTABLISHED, _log_refused_classes)
        association.bind(evt.EVT_PDU_RECV, self.inbox.on_pdu)
        association.bind(evt.EVT_DIMSE_SENT, self.inbox.on_answer)
        association.bind(evt.EVT_C_STORE, answer_store, [self.inbox, rules.account])
        association.daemon = association.dul.daemon = True
        self.server.connections.add(self)
        try:
            association.start()
            association.join()
        finally:
            self.server.connections.discard(self)
            self.inbox.clear()


def _log_rejection(event: Event) -> None:
    sender, answer = event.assoc.requestor, event.assoc.acceptor.primitive
    reason = answer.reason_str if answer else ""
    logger.warning("%r at %s was rejected: %s.", sender.ae_title, sender.address, reason)


def _log_refused_classes(event: Event) -> None:
    """Senders offer many classes in case they need them, so a few refusals mean nothing."""
    if not event.assoc.accepted_contexts:
        title = event.assoc.requestor.ae_title
        logger.warning("%s offered no class and transfer syntax that is taken here.", title)
