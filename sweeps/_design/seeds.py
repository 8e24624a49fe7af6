"""Each cell's random stream."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np


def cell_seed(root: int, parameters: Mapping[str, Any], replicate: int) -> np.random.SeedSequence:
    """Return a stream that depends on the root seed, the parameters' values and the replicate's number alone."""
    exact = {
        name: value if isinstance(value, str) else float(value).hex() for name, value in parameters.items()
    }
    words = np.frombuffer(hashlib.sha256(json.dumps(exact, sort_keys=True).encode()).digest(), "<u4")
    return np.random.SeedSequence(root, spawn_key=(*words.tolist(), int(replicate)))
