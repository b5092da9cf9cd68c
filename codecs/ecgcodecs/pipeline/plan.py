"""Checks a request for a target, codec and options before any sample is read."""

from dataclasses import dataclass

from ecgcodecs.errors import UsageError
from ecgcodecs.methods import AUTO, CODECS, PREDICTIVE
from ecgcodecs.methods.base import Codec, Options
from ecgcodecs.targets import TARGET_KINDS, Target


@dataclass(frozen=True)
class Plan:
    target: Target
    codec: Codec
    options: Options
    """Every option of `codec`, defaults included."""
    exact_options: Options
    """The options for leads that stay exact."""
    may_go_exact: bool
    """Whether exact samples replace lossy ones when they meet the target in no more bytes."""

    @property
    def changed_options(self) -> dict[str, str | int]:
        defaults = self.codec.parse_options({})
        return {name: value for name, value in self.options.items() if value != defaults[name]}


def plan(
    target: str | Target = "lossless", codec: str = AUTO, options: Options | None = None
) -> Plan:
    target, given = Target.parse(target), dict(options or {})
    able = [candidate for candidate in CODECS.values() if target.kind in candidate.targets]
    if codec != AUTO and codec not in CODECS:
        raise UsageError(f"Unknown codec {codec!r}. The codecs are {', '.join([AUTO, *CODECS])}.")
    if not able:
        raise UsageError(f"No codec offers the target {target.kind}.")
    if codec == AUTO:
        exact_options = PREDICTIVE.parse_options(given)
        chosen = able[0]
        own = exact_options if chosen is PREDICTIVE else chosen.parse_options({})
        return Plan(target, chosen, own, exact_options, may_go_exact=not target.is_lossless)
    chosen = CODECS[codec]
    if chosen not in able:
        offered = ", ".join(kind for kind in TARGET_KINDS if kind in chosen.targets)
        raise UsageError(
            f"Codec {codec} does not offer the target {target.kind}; it offers {offered}. "
            f"For {target.kind} choose {' or '.join([AUTO, *(c.name for c in able)])}."
        )
    own = chosen.parse_options(given)
    exact_options = own if chosen is PREDICTIVE else PREDICTIVE.parse_options({})
    return Plan(target, chosen, own, exact_options, may_go_exact=False)
