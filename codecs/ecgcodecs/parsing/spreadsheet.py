"""Text in a CSV that a spreadsheet must not take for a formula."""

import re

# Spreadsheets split at commas, semicolons or tabs as their locale says, whatever the quotes.
_CELL_START = r"(?:^|(?<=[,;\t\r\n]))"
_FORMULA = r"""(?=['"\s]{0,64}[=+\-@\uff1d\uff0b\uff0d\uff20]|['"\s]{64})"""
_UNSAFE = re.compile(_CELL_START + _FORMULA)
_ESCAPED = re.compile(_CELL_START + "'" + _FORMULA)


def as_text(text: str) -> str:
    """`text` with an apostrophe wherever a formula could start. Not for numbers."""
    return _UNSAFE.sub("'", text)


def from_text(cell: str) -> str:
    """The inverse of `as_text`."""
    return _ESCAPED.sub("", cell)


def text_cell(text: str) -> str:
    """`as_text`, in quotes where a comma-separated file needs them."""
    text = as_text(text)
    if re.search(r"""[",;#\t\r\n]|^[\s']|\s$""", text):
        return '"' + text.replace('"', '""') + '"'
    return text
