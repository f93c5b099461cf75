"""The choice of the noise and of the functions' penalties together, by evidence.

Each is chosen with the other held, in turn. That could settle on drift where the function is rough,
or the reverse, so it is done both with drift and without. The better evidence gives the answer, and
the other stays in the limits by its chance.
"""

from dataclasses import dataclass, replace

import numpy as np

from pqpso.inverse.priors.noise_evidence import Drifts, NoiseEvidence
from pqpso.inverse.priors.penalties import Smoothing
from pqpso.inverse.problem.noise import NoiseShape
from pqpso.inverse.problem.series import Series
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Fit, OtherNoise
from pqpso.inverse.solve.linearisation import Linearisation

# The turns end once a new noise gains less than this in −2 log evidence, which is "not worth more
# than a bare mention" (Kass and Raftery 1995).
_SAME_SCORE, _TURNS = 2.0, 2
# The answer allows for drift from odds of three to one, where evidence counts as positive (ibid.).
_CONVINCING = 0.75


@dataclass(frozen=True, kw_only=True)
class _Choice:
    """Penalties and a noise, with the `evidence` for other noises under the same penalties."""

    score: float
    noise: NoiseShape
    smoothings: list[Smoothing]
    evidence: NoiseEvidence
    drifts: Drifts


def choose(context: Context, fit: Fit, linearisation: Linearisation, *, noise: bool) -> None:
    """Give the fit its most probable penalties, and with `noise` its most probable noise too."""
    series = linearisation.drifting_series() if noise else None
    fit.other_noise = None
    if not noise or (series is None and context.layout.kinds is None):
        linearisation.assume(NoiseShape())
        fit.smoothings, _ = linearisation.evidence().chosen(fit.smoothings)
        return
    first = linearisation.noise_evidence()
    start = linearisation.levelled(first, replace(fit.noise, drift=None))
    best = white = _in_turns(fit, linearisation, start, None)
    if series is not None and (hint := _hint_of_drift(white, first, series)) is not None:
        drifting = _in_turns(fit, linearisation, hint, series)
        chance = float(1 + np.tanh((white.score - drifting.score) / 4)) / 2
        best = drifting if chance > _CONVINCING else white
        answer = best.evidence.fitted(best.noise).step
        spreads = [
            each.evidence.spread(each.drifts.fits, share * each.drifts.chances, answer)
            for each, share in ((drifting, chance), (white, 1 - chance))
            if each is drifting or best is drifting
        ]
        fit.other_noise = OtherNoise(1.0 if best is drifting else chance, np.hstack(spreads))
    linearisation.assume(best.noise)
    fit.smoothings = linearisation.evidence().tuned(best.smoothings, final=False)


def _hint_of_drift(white: _Choice, first: NoiseEvidence, series: Series) -> NoiseShape | None:
    """The penalty that won under white noise may have taken up a drift, so two are asked."""
    likeliest = None
    for evidence in (first, white.evidence):
        fitted = evidence.drifts(white.noise, series, in_play=0, also=likeliest).fits[0]
        if fitted.score < evidence.fitted(white.noise).score:
            return fitted.noise
        likeliest = fitted.noise.drift
    return None


def _in_turns(
    fit: Fit, linearisation: Linearisation, noise: NoiseShape, series: Series | None
) -> _Choice:
    """The best penalties and noise, with a drift along `series` if there is one."""
    for _ in range(_TURNS):
        linearisation.assume(noise)
        fit.smoothings, score = linearisation.evidence().chosen(fit.smoothings)
        evidence = linearisation.noise_evidence()
        before = evidence.fitted(noise)
        score += noise.log_determinant + before.surprise
        noise = linearisation.levelled(evidence, noise)
        if series is None:
            drifts = Drifts([evidence.fitted(noise)], np.ones(1), 0.0)
        else:
            drifts = evidence.drifts(noise, series)
        noise, gain = drifts.fits[0].noise, before.score - drifts.fits[0].score
        if abs(gain) < _SAME_SCORE:
            break
    return _Choice(
        score=score - gain + drifts.occam,
        noise=noise,
        smoothings=fit.smoothings,
        evidence=evidence,
        drifts=drifts,
    )
