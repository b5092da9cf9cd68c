"""Makes what came out of a file fit for a text or JSON column."""

import math
from typing import Any


def storable(value: Any) -> Any:
    """PostgreSQL refuses NUL and lone surrogates in text, and JSON has no infinity."""
    if isinstance(value, str):
        return value.replace("\0", "\ufffd").encode(errors="replace").decode()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {storable(key): storable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [storable(item) for item in value]
    return value
