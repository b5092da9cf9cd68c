"""The one way into the archive. A form, a REST call and a closed stream each call `accept`."""

from ecgservice.archive.intake.accepting import Delivery, accept, accept_sample
from ecgservice.archive.intake.files import IncomingFile, require_checksums

__all__ = ["Delivery", "IncomingFile", "accept", "accept_sample", "require_checksums"]
