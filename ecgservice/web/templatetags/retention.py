"""Legal holds and retention rules, on the pages of what they concern."""

from typing import Any

from django import template

from ecgservice.accounts.models import Membership
from ecgservice.archive import holds
from ecgservice.archive.models import Patient, StoredRecord
from ecgservice.retention import selectors
from ecgservice.retention.matching import kinds_of
from ecgservice.retention.models import AgeFrom, Rule, RuleAction
from ecgservice.web.rule_form import in_largest_unit
from ecgservice.web.templatetags.wording import duration

register = template.Library()


@register.filter
def rule_words(rule: Rule) -> str:
    nouns = {"storedrecord": "recordings", "attachment": "loose attachments"}
    what = " and ".join(nouns[kind.__name__.lower()] for kind in kinds_of(rule))
    if rule.longer_than_s is not None:
        what += f" of over {duration(rule.longer_than_s)}"
    age, unit = in_largest_unit(rule.older_than_days)
    since = "uploaded" if rule.age_from == AgeFrom.UPLOAD else "acquired"
    what += f", {since} more than {age:,} {unit[:-1] if age == 1 else unit} ago"
    fate = "delete" if rule.action == RuleAction.DELETE else f"keep only {rule.target}"
    return f"{what.capitalize()}: {fate}"


@register.inclusion_tag("web/retention/notices.html")
def retention_notices(member: Membership, thing: StoredRecord | Patient) -> dict[str, Any]:
    """The holds that cover it, or else what a rule is about to do to it."""
    covering = list(holds.covering(thing))
    is_free_record = isinstance(thing, StoredRecord) and not covering
    coming = selectors.coming_for(thing.id) if is_free_record else ()
    return {"member": member, "thing": thing, "holds": covering, "coming": coming}


@register.filter
def is_held(thing: holds.Holdable) -> bool:
    """A selector may have found that out for the whole list."""
    return bool(vars(thing)["hold"] if "hold" in vars(thing) else holds.covering(thing).exists())
