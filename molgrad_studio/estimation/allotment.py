"""From the judge's verdicts to which candidate treats each place."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from molgrad_studio.estimation.judge import Verdict
from molgrad_studio.numerics.arrays import Array

NEAR, FAR = 1.5, 7.0  # cells: the reach of an opinion, and of the neighbourhood that flat places follow
NEIGHBOURHOOD = 0.35  # the weight of that neighbourhood, against full evidence at the place itself
DOUBTFUL, SURE = 0.4, 1.0  # dB: the gains between which a place goes from left alone to treated
DISC_TRUST = 0.5  # dB by which those are lower for a disc, which cannot be fitted to flatter a scene
FULL_SHARE = 0.8  # of Wiener's change; the solve rings less, so from here on all of its change is kept
RIVALRY = 0.3  # dB: candidates that are about this close are blended
LEAST_BENEFIT = 0.03  # dB over the whole picture, for which one more solve is worth its time
MOVEMENTS = ("shake", "lights", "motion")
MOST_LAYERS = 5
LEAST_WEIGHT = 0.06


@dataclass(frozen=True, slots=True, eq=False)
class Prospect:
    """A verdict, smoothed and carried into the flat places."""

    gain: Array  # dB
    share: Array
    evidence: Array

    @classmethod
    def of(cls, verdict: Verdict, kind: str = "") -> "Prospect":
        """A repeating pattern may speak against a movement, but not for one. There it follows its surroundings."""
        unproven = verdict.repeating * (verdict.gain > 0) * (kind in MOVEMENTS)
        evidence = verdict.evidence * (1 - unproven)
        gain, share = (_spread(values, evidence) for values in (verdict.gain, verdict.share))
        return cls(gain + DISC_TRUST * (kind == "defocus"), share, evidence)

    def benefit(self, over: Array | float = 0.0) -> float:
        """The mean gain in dB, if it is used only where it beats `over`."""
        return float(((self.gain - over).clip(0) * self.evidence).mean())

    @property
    def weights(self) -> Array:
        """How much of its restoration to keep, if it has no rival."""
        trust: Array = ((self.gain - DOUBTFUL) / (SURE - DOUBTFUL)).clip(0, 1)
        return trust * (self.share / FULL_SHARE).clip(0, 1)


def choose(prospects: list[Prospect]) -> list[int]:
    """The few that are worth solving, the most useful first."""
    chosen: list[int] = []
    best = np.full(prospects[0].gain.shape, DOUBTFUL)
    while len(chosen) < MOST_LAYERS:
        benefits = [prospect.benefit(best) for prospect in prospects]
        if max(benefits) < LEAST_BENEFIT:
            break
        chosen.append(int(np.argmax(benefits)))
        best = np.maximum(best, prospects[chosen[-1]].gain)
    return chosen


def allot(prospects: list[Prospect], forced: bool = False) -> list[Array]:
    """Each one's weights, which sum to at most 1. If `forced` they sum to 1, whatever the judge expects."""
    gains = np.stack([prospect.gain for prospect in prospects])
    claims = np.exp((gains - gains.max(0)) / RIVALRY)
    claims = (claims / claims.sum(0) - LEAST_WEIGHT).clip(0)
    claims /= claims.sum(0)
    return list(claims if forced else [claim * p.weights for claim, p in zip(claims, prospects, strict=True)])


def _spread(values: Array, evidence: Array) -> Array:
    """A weighted mean nearby. Where there is little evidence, a wider one counts for more, and then the whole."""
    sums = values * evidence
    mean = sums.mean() / (evidence.mean() + 0.02)
    for reach, weight in ((FAR, 0.03), (NEAR, NEIGHBOURHOOD)):
        mean = (ndimage.gaussian_filter(sums, reach) + weight * mean) / (
            ndimage.gaussian_filter(evidence, reach) + weight
        )
    return np.asarray(mean, np.float32)
