"""When the hybrid has seen enough."""

from dataclasses import dataclass

import numpy as np

from pqpso.optimizers.hybrid.multistart import Multistart
from pqpso.optimizers.objective import Landscape

# A basin that catches a third of the starts is missed by five in a row about one time in eight,
# and the explorers' choice of starts lowers that much further. These and the patience were set on
# NIST's regressions, the problems of Vesselinov and Harp, and the bbob functions.
_VISITS_AT_NOISE, _MOST_VISITS, _VISITS_IF_DOUBTFUL = 3, 12, 10
_PATIENCE, _PATIENCE_WITH_RESIDUALS, _PATIENCE_A_LEVEL, _MOST_PATIENCE = 400, 250, 50, 2000
# A wrong fit has others about as good. One that leaves this many times less stands alone.
_FAR_WORSE = 10.0


@dataclass(frozen=True, kw_only=True)
class StoppingRule:
    """The search ends once the best minimum is confirmed, or nothing better turns up for long.

    `visits` confirm a minimum where no other has been seen. `starts` is the most descents in a row
    that may find nothing better.
    """

    visits: int = 5
    starts: float = np.inf

    def evidence(self, multistart: Multistart, fruitless: int, landscape: Landscape) -> float:
        """One where there is just enough. `fruitless` counts the evaluations since the record."""
        minima = multistart.minima
        levels = close = len(minima.levels)
        patience = _PATIENCE
        if landscape.has_residuals:
            close = sum(value <= _FAR_WORSE * minima.least for value in minima.levels)
            patience = _PATIENCE_WITH_RESIDUALS
        patience = min(patience + _PATIENCE_A_LEVEL * close, _MOST_PATIENCE)
        # One more for each other value seen, or two if it comes close to the best.
        visits = min(self.visits + max(levels + close - 2, 0), _MOST_VISITS)
        floor = landscape.noise_floor or np.inf
        if minima.least <= floor < np.inf:
            # No other minimum could fit clearly better than one that leaves only the stated noise.
            visits -= self.visits - min(self.visits, _VISITS_AT_NOISE)
        # A plateau catches many descents however poor it is, and so may a fit that leaves more
        # than noise would.
        if minima.found and (minima.found[0].on_plateau or minima.least > 2 * floor):
            visits += _VISITS_IF_DOUBTFUL
        return max(
            minima.visits_to_least / visits,
            fruitless / (patience * (landscape.dimension + 1)),
            multistart.fruitless_starts / self.starts,
        )
