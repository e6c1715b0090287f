"""What the cepstral score adds to the judge's network: `DECIBELS_PER_MATCH` of molgrad_studio/estimation/judge.py.

python tests/benchmarks/match_weight.py FOLDER [SCENES]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from molgrad_studio.estimation.cepstral_score import cepstral_score
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.judge import CHANCE_MATCH, SCORED_SIDE
from molgrad_studio.estimation.judge_network import load_judge
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.training.judge.lessons import GAINS, Lessons, lesson, random_candidate
from molgrad_studio.training.judge.scenes import random_scene
from molgrad_studio.training.photos import store_photos


def rows(photos, count):
    """The true gain, the network's, and the term that is added to it, for candidates that are not plainly wrong."""
    network, random = load_judge(), np.random.default_rng(0)
    for _ in range(count):
        scene = random_scene(photos, SCORED_SIDE, random, 0.1)
        score = cepstral_score(Crop(scene.observed))
        for kernel in (random_candidate(scene, random) for _ in range(3)):
            lessons = Lessons(*(part[None] for part in lesson(scene, kernel, random)))
            opinion = network(lessons.pictures, lessons.facts)
            term = max(0, score.match(kernel) - CHANCE_MATCH) * float(opinion.share.mean())
            if (gain := float(opinion.gain.mean())) > -0.5:
                yield float(lessons.true_gain().clamp(*GAINS).mean()), gain, term


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        stored = finish(store_photos(Path(sys.argv[1]), Path(cache), SCORED_SIDE))
        truth, gain, term = np.array(list(rows(stored, int(sys.argv[2]) if sys.argv[2:] else 200))).T
    weight, offset = np.polyfit(term, truth - gain, 1)
    print(f"{weight:.2f} dB for each unit, and an offset of {offset:+.2f} dB, over {len(truth)} candidates")
    print(f"The error falls from {np.std(truth - gain):.2f} to {np.std(truth - gain - weight * term):.2f} dB")
