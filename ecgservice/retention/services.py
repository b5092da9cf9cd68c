"""What admins do with rules. Each change takes the rule from its worker, and queues it anew."""

import math
from collections.abc import Mapping
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from ecgcodecs import UsageError
from ecgcodecs.hosting import plan_encoding
from ecgservice.accounts.models import Membership, Role
from ecgservice.archive.doubts import require_dropping_allowed
from ecgservice.archive.errors import WrongStateError
from ecgservice.archive.patients.relations import take_turn
from ecgservice.archive.selectors import only
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.retention import matching, previews, selectors
from ecgservice.retention.models import MOST_DAYS, Rule, RuleAction, Status
from ecgservice.work import attempts, queue
from ecgservice.work.models import Priority

MOST_RULES = 50
TERMS = ("action", "target", "scope", "age_from", "older_than_days", "longer_than_s", "grace_days")
"""All that decides what a rule does. Its name does not."""


@transaction.atomic
def create(admin: Membership, given: Mapping[str, Any]) -> Rule:
    """`given` has a `name` and `TERMS`. The rule is a draft."""
    admin.require(Role.ADMIN)
    take_turn(admin.team)
    if selectors.rules(admin.team).count() >= MOST_RULES:
        raise UsageError(f"A team can have at most {MOST_RULES} rules.")
    rule = Rule(team=admin.team, priority=Priority.BACKGROUND, **given)
    _check(rule)
    return _save(admin, rule, Action.CREATE_RULE)


@transaction.atomic
def change(admin: Membership, rule_id: UUID, given: Mapping[str, Any]) -> Rule:
    """Other terms make it a draft again, with an empty list."""
    rule = _locked(admin, rule_id)
    terms, name = _terms(rule), rule.name
    if given.get("action") == RuleAction.DELETE:
        rule.target = ""
    vars(rule).update(given)
    if _terms(rule) != terms:
        _check(rule)
    if _terms(rule) != terms:  # Checking has brought the target into its one spelling.
        rule.status, rule.version = Status.DRAFT, rule.version + 1
        rule.counted, rule.counted_at = {}, None
    elif rule.name == name:
        return rule
    return _save(admin, rule, Action.CHANGE_RULE)


@transaction.atomic
def start(admin: Membership, rule_id: UUID, preview: str = "") -> Rule:
    """A draft needs the token of its preview. A paused rule goes on with its list."""
    rule = _locked(admin, rule_id)
    if rule.status == Status.ACTIVE:
        return rule
    if rule.action == RuleAction.KEEP_ONLY:
        require_dropping_allowed(rule.team_id)
    if rule.status == Status.DRAFT:
        previews.require_seen(admin, rule, preview)
    rule.status = Status.ACTIVE
    return _save(admin, rule, Action.START_RULE)


@transaction.atomic
def pause(admin: Membership, rule_id: UUID) -> Rule:
    """Once this returns, the rule destroys nothing more."""
    rule = _locked(admin, rule_id)
    if rule.status == Status.DRAFT:
        raise WrongStateError("This rule has not been started.")
    if rule.status == Status.PAUSED:
        return rule
    rule.status = Status.PAUSED
    return _save(admin, rule, Action.PAUSE_RULE)


@transaction.atomic
def retry(admin: Membership, rule_id: UUID) -> Rule:
    """The next scan lists what has failed again, with a new grace period."""
    rule = _locked(admin, rule_id)
    rule.retried_at = timezone.now()
    return _save(admin, rule, Action.RETRY)


@transaction.atomic
def delete(admin: Membership, rule_id: UUID) -> None:
    """What it had listed stays in the archive."""
    rule = _locked(admin, rule_id)
    rule.deleted, rule.version = True, rule.version + 1
    _save(admin, rule, Action.DELETE_RULE)


def _locked(admin: Membership, rule_id: UUID) -> Rule:
    admin.require(Role.ADMIN)
    return only(selectors.rules(admin.team).select_for_update(no_key=True), id=rule_id)


def _save(admin: Membership, rule: Rule, action: Action) -> Rule:
    rule.scan, rule.scans_at = None, timezone.now()
    rule.save()
    row = Rule.objects.filter(id=rule.id)
    attempts.start_again(row)
    queue.wake_on_commit(row)
    audit.record(admin, action, rule, version=rule.version, terms=_terms(rule))
    return rule


def _terms(rule: Rule) -> dict[str, Any]:
    return {name: getattr(rule, name) for name in TERMS}


def _check(rule: Rule) -> None:
    if rule.action == RuleAction.KEEP_ONLY:
        require_dropping_allowed(rule.team_id)
        target = plan_encoding(rule.target or "lossless").target
        if target.is_lossless:
            raise UsageError("To keep only a result, give a lossy target such as diagnostic.")
        rule.target = str(target)
    elif rule.target:
        raise UsageError("A rule that deletes takes no target.")
    if not matching.kinds_of(rule):
        raise UsageError(
            "A rule for attachments can only delete them, by their age since the upload. "
            "They have neither an acquisition time nor a length."
        )
    if rule.longer_than_s is not None and not 0 <= rule.longer_than_s < math.inf:
        raise UsageError("The length must be a number that is not negative.")
    least = settings.LEAST_GRACE_MINUTES / (24 * 60)
    if not least <= rule.grace_days <= MOST_DAYS:
        raise UsageError(f"The grace period must be from {least:.3g} to {MOST_DAYS} days.")
