"""Short names for plain data, which are the same on every machine."""

import hashlib
import json
from typing import Any


def digest(*parts: Any) -> str:
    """Hash plain data to 128 bits. Keys of one fixed length cannot collide in a SeedSequence."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]
