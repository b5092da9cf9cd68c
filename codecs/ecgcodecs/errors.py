"""Every failure that input can cause. Messages are written for the person who sent the input."""

import re

# Controls, line breaks, marks that reverse the direction of text, and lone surrogates.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line that is safe in a terminal and in UTF-8, whatever file names it quotes."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1].replace("udc", "x"), text)


class EcgError(Exception):
    """The base of every error that input can cause. Its `code` is a stable name for programs."""

    code = "invalid_input"

    def __str__(self) -> str:
        return printable(super().__str__())


class FormatError(EcgError):
    """A recording cannot be read, or cannot be written in the format asked for."""

    code = "unreadable_recording"


class UsageError(EcgError):
    """An unknown codec, option, lead or target, or a combination that makes no sense."""

    code = "invalid_request"


class MissingFactsError(UsageError):
    """A file does not state its sampling rate or its scale, and the caller gave none.

    Args:
        message: What is missing, in words.
        needs: The arguments of `read` to supply: any of "fs", "unit" and "gain".
    """

    code = "missing_facts"

    def __init__(self, message: str, needs: tuple[str, ...]) -> None:
        super().__init__(message)
        self.needs = needs


class UnreachableTargetError(EcgError):
    """The target cannot be met.

    Args:
        message: Why not, in words.
        nearest: The closest target that can be met, such as "ratio=18", if one is known.
    """

    code = "unreachable_target"

    def __init__(self, message: str, nearest: str | None = None) -> None:
        super().__init__(message)
        self.nearest = nearest


class DamagedFileError(EcgError):
    """An .ecgz is cut off, corrupted, or not an .ecgz at all."""

    code = "damaged_file"


class NewerFormatError(EcgError):
    """An .ecgz or a live stream was written by a later release."""

    code = "newer_format"

    @classmethod
    def unknown(cls, what: str) -> "NewerFormatError":
        """Returns the error for `what`, such as "codec number 9", which this release does not know.

        It is for something behind a checksum that holds, which therefore is no damage.
        """
        return cls(
            f"This data uses {what}, which this release does not know. "
            "Upgrade ecgservice to open it."
        )


class VerificationError(EcgError):
    """What was just encoded did not decode to what was promised, so it was thrown away."""

    code = "verification_failed"
