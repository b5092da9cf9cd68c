"""Events of the audit log as sentences, with links to what still exists."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple
from uuid import UUID

from django.urls import reverse

from ecgservice.accounts import selectors as accounts
from ecgservice.accounts.models import Membership
from ecgservice.archive import selectors as archive
from ecgservice.archive.jobs import batches
from ecgservice.archive.models import Patient
from ecgservice.audit.models import Action, Event
from ecgservice.retention import selectors as retention
from ecgservice.retention.models import ACTOR_PREFIX, Rule
from ecgservice.streams.models import Stream

_WORDS: dict[str, tuple[str, str]] = {
    Action.UPLOAD: ("Uploaded", "uploaded"),
    Action.SUBMIT: ("Compressed again", "started"),
    Action.LIST: ("Looked at a list", "looked at"),
    Action.SEARCH: ("Searched", "searched the recordings"),
    Action.VIEW: ("Viewed", "viewed"),
    Action.DOWNLOAD: ("Downloaded", "downloaded"),
    Action.CANCEL: ("Cancelled a job", "cancelled"),
    Action.RETRY: ("Retried a job", "retried"),
    Action.CLOSE: ("Closed a stream", "closed"),
    Action.DELETE: ("Deleted", "deleted"),
    Action.DROP_ORIGINAL: ("Dropped an original", "dropped the original of"),
    Action.REVIEW: ("Reviewed a result", "marked as looked at"),
    Action.UNDO_REVIEW: ("Undid a review", "undid the review of"),
    Action.CORRECT: ("Corrected", "corrected"),
    Action.MERGE: ("Merged patients", "merged away"),
    Action.UNDO_MERGE: ("Undid a merge", "undid the merge of"),
    Action.CONFIRM_CONFLICT: ("Confirmed a conflict", "settled a conflict by merging"),
    Action.DISMISS_CONFLICT: ("Dismissed a conflict", "dismissed the conflict of"),
    Action.HOLD: ("Set a legal hold", "set a legal hold on"),
    Action.LIFT_HOLD: ("Lifted a legal hold", "lifted the legal hold on"),
    Action.CREATE_RULE: ("Made a retention rule", "made"),
    Action.CHANGE_RULE: ("Changed a retention rule", "changed"),
    Action.START_RULE: ("Started a retention rule", "started"),
    Action.PAUSE_RULE: ("Paused a retention rule", "paused"),
    Action.DELETE_RULE: ("Deleted a retention rule", "deleted"),
    Action.VERIFY: ("Verified the archive", "verified the archive, and found {damaged} damaged"),
    Action.FIND_DAMAGE: ("Found damage", "found damage in"),
    Action.MEND: ("Mended damage", "mended the damage in"),
    Action.SIGN_IN: ("Logged in", "logged in"),
    Action.SIGN_IN_FAILED: ("Failed to log in", "was named in a failed login"),
    Action.SIGN_OUT: ("Logged out", "logged out"),
    Action.CREATE_TOKEN: ("Created a token", "created"),
    Action.REVOKE_TOKEN: ("Revoked a token", "revoked a token of {member}"),
    Action.KEEP_TOKEN: ("Kept a token", "chose to keep"),
    Action.ADD_MEMBER: ("Added a member", "added the {role}"),
    Action.CHANGE_ROLE: ("Changed a role", "changed the role from {earlier_role} to {role} for"),
    Action.REMOVE_MEMBER: ("Removed a member", "removed the {role}"),
    Action.CREATE_PASSWORD_LINK: ("Made a password link", "made a password link for"),
    Action.REVOKE_PASSWORD_LINK: ("Revoked a password link", "revoked the password link of"),
    Action.SET_PASSWORD: ("Set a password", "set their password"),
    Action.SET_TIMEZONE: ("Set the time zone", "set the team's time zone to {timezone}"),
    Action.FORBID_DROPPING: ("Forbade dropping", "forbade dropping originals"),
    Action.ALLOW_DROPPING: ("Allowed dropping", "allowed dropping originals"),
    Action.CREATE_SHARE_LINK: ("Shared the dashboard", "made a link that shares the dashboard"),
    Action.REVOKE_SHARE_LINK: ("Revoked a shared link", "revoked a link to the dashboard"),
    Action.CREATE_WEBHOOK: ("Added a webhook", "added"),
    Action.CHANGE_WEBHOOK: ("Changed a webhook", "changed"),
    Action.ROTATE_SECRET: ("Made a new webhook secret", "made a new secret for"),
    Action.TEST_WEBHOOK: ("Tested a webhook", "tested"),
    Action.RESEND: ("Resent events", "resent events of"),
}
"""An action's name in the filter, and its verb. One without an entry goes by its own name."""
_COMPLETE = {
    Action.VERIFY,
    Action.REVOKE_TOKEN,
    Action.SET_PASSWORD,
    Action.FORBID_DROPPING,
    Action.ALLOW_DROPPING,
    Action.CREATE_SHARE_LINK,
    Action.REVOKE_SHARE_LINK,
}
"""Their verbs take no object."""
_LOOKED_UP = {"record", "job", "result", "stream", "token", "attachment", "patient", "rule"}
_NOUNS = {"team": "whole archive", "record": "recording", "rule": "retention rule"}
_WAYS_IN = {"web:sso_callback": "through single sign-on", "web:enter": "with the operator's link"}
_ROUTES = {
    "audit": "the audit log",
    "team-audit": "the audit log",
    "batch": "a batch",
    "batch-files": "the files of a batch",
    "batch-original": "the files of a batch",
    "comparison": "a comparison",
    "dashboard": "the dashboard",
    "dashboard_csv": "the dashboard's table as CSV",
    "dashboard_progress": "the jobs in progress",
    "decode": "what they decoded from an .ecgz of their own",
    "describe": "an .ecgz of their own",
    "live": "the list of streams",
    "recordings": "the list of recordings",
    "live_search": "the list of recordings",
    **{n: f"the list of {n}" for n in ("records", "jobs", "results", "streams", "deletions")},
    **{n: f"the list of {n}" for n in ("batches", "attachments", "holds")},
}

Known = dict[UUID | None, tuple[str, str | None]]


class Line(NamedTuple):
    event: Event
    who: str
    words: str
    thing: str
    url: str | None


def label_of(action: str) -> str:
    return _words(action)[0]


def in_words(admin: Membership, events: Sequence[Event]) -> list[Line]:
    known = _still_there(admin, events)
    rules = {rule.actor_name: rule for rule in retention.rules(admin.team)}
    return [
        Line(
            event,
            _who(event, rules),
            _words(event.action)[1].format_map(defaultdict(str, event.detail)),
            *_thing(event, known),
        )
        for event in events
    ]


def _who(event: Event, rules: dict[str, Rule]) -> str:
    if event.username.startswith(ACTOR_PREFIX):
        rule = rules.get(event.username)
        return f"The retention rule “{rule.name}”" if rule and rule.name else "A retention rule"
    if event.route == "web:sso_callback" and not event.username:
        return "Single sign-on"
    nobody = "Someone with a shared link" if _is_shared(event) else "The operator or the service"
    return event.username or nobody


def _is_shared(event: Event) -> bool:
    return event.route == "web:shared"


def _words(action: str) -> tuple[str, str]:
    plain = action.replace("_", " ")
    return _WORDS.get(action, (plain.capitalize(), f"did “{plain}” to"))


def _thing(event: Event, known: Known) -> tuple[str, str | None]:
    if event.action in _COMPLETE:
        return "", None
    if _is_shared(event):
        return "the shared figures", None
    if event.action == Action.SIGN_IN:
        return _WAYS_IN.get(event.route, ""), None
    if event.object_id in known:
        return known[event.object_id]
    if event.object_type == "member":
        return event.detail.get("member", "a member"), None
    if event.object_type == "webhook":
        return f"a webhook to {event.detail['host']}", None
    if event.object_type:
        noun = _NOUNS.get(event.object_type, event.object_type)
        owner = f" of {known[event.record][0]}" if event.record in known else ""
        owner = f" of {event.detail['member']}" if "member" in event.detail else owner
        gone = event.action not in (Action.DELETE, Action.DELETE_RULE)
        gone &= event.object_type in _LOOKED_UP
        return (
            f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}{owner}{' (now gone)' if gone else ''}",
            None,
        )
    if event.action in (Action.LIST, Action.VIEW, Action.DOWNLOAD):
        return _ROUTES.get(event.route.partition(":")[2], f"data of the team ({event.route})"), None
    return "", None


def _still_there(admin: Membership, events: Sequence[Event]) -> Known:
    """Each thing's name and page. The log holds only ids, so a deleted thing has neither."""
    team, ids = admin.team, {each for e in events for each in (e.object_id, e.record) if each}
    known: Known = {}
    for found, name, words, route in (
        (archive.records(team), "name", "the recording {}", "web:record"),
        (archive.jobs(team), "record__name", "a job for {}", "web:job"),
        (archive.results(team), "record__name", "a result of {}", "web:result"),
    ):
        for each, text in found.filter(id__in=ids).values_list("id", name):
            known[each] = words.format(text), reverse(route, args=[each])
    for file in archive.attachments(team).filter(id__in=ids):
        known[file.id] = (
            f"the attachment {file.readable_path}",
            reverse("web:batch", args=[file.batch]),
        )
    for batch in batches.delivered(team).filter(id__in=ids).values_list("id", flat=True):
        known[batch] = "the files of a batch", reverse("web:batch", args=[batch])
    for patient in Patient.objects.filter(team=team, id__in=ids):
        words = f"the patient {patient.identifier}"
        known[patient.id] = words, reverse("web:patient", args=[patient.id])
    for stream in Stream.objects.filter(team=team, id__in=ids):
        known[stream.id] = f"the stream {stream.name}", reverse("web:stream", args=[stream.id])
    for rule in retention.rules(team).filter(id__in=ids):
        words = f"the retention rule “{rule.name}”" if rule.name else "a retention rule"
        known[rule.id] = words, reverse("web:rule", args=[rule.id])
    for token in accounts.tokens(admin).filter(id__in=ids):
        words = f"the token “{token.name}”" if token.name else "an unnamed token"
        words += f" of {token.membership.user.username}"
        known[token.id] = words, reverse("web:tokens", fragment=str(token.id))
    for member in accounts.members(team).filter(id__in=ids):
        known[member.id] = member.user.username, reverse("web:members", fragment=str(member.id))
    return known
