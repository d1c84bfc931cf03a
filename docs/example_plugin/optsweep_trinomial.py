"""An example plug-in for optsweep."""

from typing import Annotated

import numpy as np

from optsweep.plugins import Option, Result, Setting, scalar


@scalar(accepts={"exercise": ["european", "american"]})
def trinomial(option: Option, steps: Annotated[int, Setting("time steps", low=1)] = 200) -> Result:
    """A trinomial tree in log price, for vanillas."""
    dt = option.maturity / steps
    jump = option.volatility * np.sqrt(3 * dt)
    drift = (option.rate - option.dividend - option.volatility**2 / 2) * dt / jump
    up, down = (1 / 3 + drift**2 + drift) / 2, (1 / 3 + drift**2 - drift) / 2
    if up + down > 1:
        return Result(np.nan, unstable="the drift outruns the volatility: use more steps")

    sign = 1 if option.right == "call" else -1
    payoff = np.maximum(sign * (option.spot * np.exp(jump * np.arange(-steps, steps + 1)) - option.strike), 0)
    weights, values = np.exp(-option.rate * dt) * np.array([down, 1 - up - down, up]), payoff
    for step in range(1, steps + 1):
        values = np.correlate(values, weights)
        if option.exercise == "american":
            values = np.maximum(values, payoff[step:-step])
    return Result(values[0])
