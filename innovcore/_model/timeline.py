"""When a run is sampled, and when shocks change its parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._support.checks import Floats, InputError, number, suggestion
from .params import Params

Shocks = Sequence[Mapping[str, float]]

MAX_SAMPLES = 20_000_000  # The three series of one run then take about 500 MB.


def sample_times(t_max: float, sample_every: float) -> Floats:
    """Return 0, `sample_every`, ... up to `t_max`, rounded so that 3 × 0.1 is 0.3."""
    t_max = number("t_max", t_max, strict=True)
    sample_every = number("sample_every", sample_every, strict=True)
    intervals = t_max / sample_every * (1 + 1e-12)  # Round-off must not lose the last sample.
    if intervals > MAX_SAMPLES + 1:
        raise InputError(
            f"t_max / sample_every asks for {intervals:.3g} samples a run, and the limit is "
            f"{MAX_SAMPLES:,}. Raise sample_every."
        )
    times = np.arange(int(intervals) + 1) * sample_every
    return np.minimum(times.round(13 - math.floor(math.log10(t_max))), t_max)


def split_at_shocks(params: Params, shocks: Shocks, t_max: float) -> list[tuple[float, Params]]:
    """Return the end time and the parameters of each stretch between shocks.

    A shock such as ``{"t": 100, "I": 2.0}`` sets the named parameters from time ``t`` on.
    Shocks at or after `t_max` are checked, and have no effect.
    """
    if isinstance(shocks, str) or not isinstance(shocks, Sequence):
        raise InputError("shocks must be a list, such as [{t: 100, I: 2.0}].")
    for shock in shocks:
        if not isinstance(shock, Mapping) or "t" not in shock or len(shock) < 2:
            raise InputError(f"A shock needs a time and a value, as in {{t: 100, I: 2.0}}, not {shock}.")
        number("A shock's t", shock["t"])
        for name in shock.keys() - {"t", *vars(params)}:
            raise InputError(f"A shock cannot set {name}. {suggestion(str(name), vars(params))}")
    stretches = []
    start = 0.0
    for shock in sorted(shocks, key=lambda shock: shock["t"]):
        end = float(min(shock["t"], t_max))
        if end > start:
            stretches.append((end, params))
            start = end
        params = replace(params, **{name: value for name, value in shock.items() if name != "t"})
    if t_max > start:
        stretches.append((float(t_max), params))
    return stretches
