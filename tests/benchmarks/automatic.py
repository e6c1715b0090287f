"""Automatic mode on blurred copies of your own sharp photos: its gain, its limits swept, and its confidence fitted.

python tests/benchmarks/automatic.py FOLDER CACHE_FOLDER [PHOTOS] [--sweep]

Use photos that the judge was not trained on. Empty the cache after changing the judge or the search.
"""

import hashlib
import pickle
import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from blurred_scenes import KINDS, make_case
from scipy import ndimage, optimize, special

import molgrad_studio as mg
from molgrad_studio.estimation import allotment, blur, layers
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.judge import Judge
from molgrad_studio.estimation.judge_network import load_judge
from molgrad_studio.estimation.local_blurs import Judged
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.analysis import question_of, suits_linear_light
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.field import BlurField
from molgrad_studio.runtime.devices import computing
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.problem.exposure import Exposure

INNER, HARM, WORTHWHILE = np.s_[16:-16, 16:-16], 0.3, 0.2
SWEEPS = {
    (allotment, "DISC_TRUST"): (0, 0.3, 0.7),
    (allotment, "DOUBTFUL"): (-0.2, 0.1),
    (allotment, "SURE"): (0.7, 1.6),
    (allotment, "FULL_SHARE"): (0.65, 1.0),
    (layers, "AMOUNT_BY_MATCH"): (((0, 1), (1, 1)), ((0.3, 0.6), (0.75, 1))),
    (layers, "POWER_BY_MATCH"): [((0, 1), (power, power)) for power in (0.85, 1, 1.2)],
}


def cached(path, make):
    if not path.exists():
        path.write_bytes(pickle.dumps(make()))
    return pickle.loads(path.read_bytes())


def registered(image, truth):
    shift, fixed = np.zeros(2), ndimage.gaussian_filter(truth.mean(2), 2)
    slopes = np.stack([slope[INNER].ravel() for slope in np.gradient(fixed)], 1)
    for _ in range(6):
        moved = ndimage.shift(ndimage.gaussian_filter(image.mean(2), 2), shift, order=1, mode="nearest")
        shift += np.linalg.lstsq(slopes, (moved - fixed)[INNER].ravel())[0]
    return np.dstack([ndimage.shift(channel, shift, mode="nearest") for channel in np.moveaxis(image, 2, 0)])


class Case:
    def __init__(self, paths, cache, number):
        self.number, self.cache = number, cache
        self.kind, self.pixels, self.truth = cached(cache / f"{number}-photo", lambda: make_case(paths, number))
        judge = Judge(load_judge(), Crop(self.pixels), SRGB)
        self.findings = cached(cache / f"{number}-found", lambda: finish(blur.investigate(judge, judge.picture)))

    def restored(self, estimate, layer):
        """With one layer everywhere, so that a sweep needs few new solves."""
        photo = mg.Photo(self.pixels)
        everywhere = BlurField((replace(layer, weights=None),))
        recipe = Recipe(found=replace(estimate, blur=everywhere, question=question_of(photo, Recipe())))
        name = hashlib.sha256(layer.kernel.tobytes() + repr((layer.noise, estimate.linear)).encode()).hexdigest()[:12]
        return cached(self.cache / f"{self.number}-{name}", lambda: finish(restore_photo(photo, recipe)).photo.pixels)

    def outcome(self):
        """The gain in dB, and the estimate. Errors below 40 dB are not seen, so they count for little."""
        judged = [Judged.of(entry.candidate, entry.verdict) for entry in self.findings.judged]
        estimate = blur.conclude(replace(self.findings, judged=judged))
        if estimate.found:
            choosing = suits_linear_light(Crop(self.pixels), estimate.blur, SRGB, Exposure())
            estimate = replace(estimate, linear=cached(self.cache / f"{self.number}-light", lambda: finish(choosing)))
        whole, result = Region.covering(self.pixels), self.pixels.copy()
        for layer in estimate.blur.layers:
            result += layer.weights_in(whole, whole)[..., None] * (self.restored(estimate, layer) - self.pixels)
        images = [self.pixels, result]
        if self.kind in ("shake", "panning", "night", "roll"):  # a shake is only defined up to a shift
            images = [registered(image, self.truth) for image in images]
        before, after = (10 ** (-psnr(image[INNER], self.truth[INNER]) / 10) for image in images)
        return 10 * np.log10((before + 1e-4) / (after + 1e-4)), estimate


def table(cases):
    gains, kinds = np.array([case.outcome()[0] for case in cases]), np.array([case.kind for case in cases])
    by_kind = (f"{kind} {gains[kinds == kind].mean():+.2f}" for kind in dict.fromkeys(KINDS))
    return f"{gains.mean():+.3f} dB, {(gains < -HARM).sum()} harmed, worst {gains.min():+.2f}; {', '.join(by_kind)}"


def calibration(cases):
    """A logistic fit, and its check by leaving one out. The limits are looser than usual, so that some results fail."""
    rows = []
    with (
        patch.object(allotment, "DOUBTFUL", 0.1),
        patch.object(blur.Outlook, "of", wraps=blur.Outlook.of) as spy,
    ):
        for case in cases:
            gain, estimate = case.outcome()
            if estimate.found:
                outlook = blur.Outlook.of(*spy.call_args.args)
                rows.append([1, np.log(outlook.benefit), np.log(outlook.gain), gain > WORTHWHILE])
    features, better = np.array(rows)[:, :3], np.array(rows)[:, 3]

    def fit(used):
        def loss(weights):
            odds = features[used] @ weights
            return (np.logaddexp(0, odds) - better[used] * odds).sum() + 0.2 * weights @ weights

        return optimize.minimize(loss, np.zeros(3)).x

    everything = np.arange(len(rows))
    print("CALIBRATION", fit(everything).round(2))
    reliability("Refitted", special.expit([features[i] @ fit(everything != i) for i in everything]), better)
    reliability("Shipped", special.expit(features @ blur.CALIBRATION).clip(max=blur.MOST_CONFIDENCE), better)


def reliability(name, chances, better):
    for low, high in ((0, 0.5), (0.5, 0.8), (0.8, 0.95), (0.95, 1)):
        if (among := (chances > low) & (chances <= high)).any():
            print(f"{name} said {chances[among].mean():.0%}: {better[among].sum():.0f} of {among.sum()} were better")


def main(folder, cache, count="64", sweep=""):
    Path(cache).mkdir(exist_ok=True)
    cases = []
    for number in range(int(count)):
        cases.append(Case(sorted(Path(folder).iterdir()), Path(cache), number))
        gain, estimate = cases[-1].outcome()
        print(f"{number:3} {cases[-1].kind:8} {gain:+6.2f} dB  {estimate.message}", flush=True)
    print(table(cases))
    calibration(cases)
    for (module, name), values in SWEEPS.items() if sweep else ():
        for value in values:
            with patch.object(module, name, value):
                print(f"{name} {value}: {table(cases)}", flush=True)


if __name__ == "__main__":
    with computing():
        main(*sys.argv[1:])
