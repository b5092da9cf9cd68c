"""The one way into the archive. A form, a REST call, an import and a stream each call `accept`."""

from ecgservice.archive.intake.accepting import accept, accept_sample
from ecgservice.archive.intake.files import Delivery, IncomingFile, require_checksums
from ecgservice.archive.intake.known import Outcome

__all__ = ["Delivery", "IncomingFile", "Outcome", "accept", "accept_sample", "require_checksums"]
