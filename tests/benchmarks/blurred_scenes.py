"""Whole photos with a known truth, blurred as real ones are. It shares no code with the judge's training scenes."""

import io

import numpy as np
from PIL import Image
from scipy import ndimage, signal

from molgrad_studio.imaging.arrays import as_pixels, quantise
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.psf.kernels import as_kernel, disk_kernel, gaussian_kernel, motion_kernel

KINDS = ("sharp", "depth", "subject", "shake", "soft", "depth", "panning", "wall", "night", "traffic", "roll")


def convolved(light, kernel):
    padded = np.pad(light, [(side // 2, side // 2) for side in kernel.shape] + [(0, 0)], "reflect")
    return signal.fftconvolve(padded, kernel[..., None], "valid", (0, 1))


def hand_path(length, random, steps=400):
    """Places over time, about their mean: a random walk in velocity, which often dwells somewhere."""
    speed = np.cumsum(random.standard_normal((steps, 2)), 0) + random.normal(0, 8, 2)
    pace = np.exp(ndimage.gaussian_filter1d(random.standard_normal(steps), 40) * random.uniform(0, 9))
    path = np.cumsum(speed * pace[:, None], 0)
    return (path - path.mean(0)) * length / np.ptp(path, axis=0).max()


def path_kernel(path):
    reach = int(np.abs(path).max()) + 3
    fine = np.histogram2d(*path.T, 4 * (2 * reach + 1), [(-reach - 0.5, reach + 0.5)] * 2)[0]
    return as_kernel(ndimage.gaussian_filter(fine, 2).reshape(2 * reach + 1, 4, -1, 4).sum((1, 3)))


def varying(light, kernel_at, cells=4):
    """Kernels at a grid of places, from -1 to 1 each way, blended linearly."""
    knots, blurred = np.linspace(-1, 1, cells), 0
    for down in knots:
        for across in knots:
            rows, columns = (
                (1 - np.abs(np.linspace(-1, 1, side) - at) * (cells - 1) / 2).clip(0)
                for side, at in zip(light.shape, (down, across), strict=False)
            )
            blurred = blurred + np.outer(rows, columns)[..., None] * convolved(light, kernel_at(down, across))
    return blurred


def shaken(light, length, roll, random):
    path = hand_path(length, random)
    turn = hand_path(length * roll, random)[:, :1]
    return varying(light, lambda down, across: path_kernel(path + turn * [across, -down]), 3 if roll else 2)


def with_subject(back, blurred_back, front, kernel, random):
    rows, columns = np.indices(back.shape[:2]) / min(back.shape[:2]) - random.uniform(0.35, 0.7, (2, 1, 1))
    wobble = ndimage.gaussian_filter(random.standard_normal(rows.shape), 14)
    depth = random.uniform(0.25, 0.45) - np.hypot(rows * 0.8, columns) + 0.03 * wobble / wobble.std()
    cover = (0.5 + depth * len(rows)).clip(0, 1)[..., None]
    blurred = convolved(cover * front, kernel) + (1 - convolved(cover, kernel)) * blurred_back
    return back + cover * (front - back), blurred


def at_night(light, random):
    """Dim, with small lamps that are far brighter than white."""
    lamps = np.zeros_like(light)
    for _ in range(random.integers(15, 50)):
        lamps[tuple(random.integers(light.shape[:2]))] = 10 * 30 ** random.random() * random.uniform(0.5, 1, 3)
    return random.uniform(0.1, 0.4) * light + convolved(lamps, disk_kernel(random.uniform(0.8, 2)))


def blurred_scene(kind, back, front, random):
    """The truth and the blurred scene, in linear light."""
    none = np.ones((1, 1), np.float32)
    if kind == "sharp":
        return back, back
    if kind == "soft":
        centre, corner = random.uniform(0.6, 1.1), random.uniform(0, 0.6)
        return back, varying(back, lambda down, across: gaussian_kernel(centre + corner * (down**2 + across**2)), 3)
    back = at_night(back, random) if kind in ("night", "traffic") else back
    if kind == "traffic":  # lamps draw trails, but the camera stood still
        path = path_kernel(hand_path(random.uniform(10, 30), random))
        return with_subject(back, back, at_night(front, random), path, random)
    if kind in ("shake", "night"):
        return back, shaken(back, 10 * 4 ** random.random(), random.uniform(0, 0.25), random)
    if kind == "roll":  # so strong that no one kernel fits
        return back, shaken(back, random.uniform(10, 32), random.uniform(0.3, 0.8), random)
    if kind == "subject":
        return with_subject(back, back, front, path_kernel(hand_path(random.uniform(8, 30), random)), random)
    if kind == "panning":
        behind = shaken(back, random.uniform(8, 30), random.uniform(0.2, 0.6), random)
        return with_subject(back, behind, front, motion_kernel(random.uniform(1, 14), random.uniform(0, 180)), random)
    far, slope = random.uniform(2, 10), random.uniform(0, 0.7)
    behind = varying(back, lambda down, across: disk_kernel(far * (1 - slope * (down + 1) / 2) + 0.2 * across))
    if random.random() < 0.25:
        return with_subject(back, back, front, disk_kernel(far), random)
    return with_subject(back, behind, front, none if random.random() < 0.7 else disk_kernel(2), random)


def picture(path, shape, random):
    image = Image.open(path).convert("RGB")
    least = max(shape[1] / image.width, shape[0] / image.height)
    scale = max(least, random.uniform(0.3, 0.7) if least < 0.5 else 1)
    pixels = as_pixels(image.resize([int(np.ceil(side * scale)) for side in image.size], Image.Resampling.LANCZOS))
    top, left = (random.integers(have - want + 1) for have, want in zip(pixels.shape, shape, strict=False))
    return SRGB.to_light(pixels[top : top + shape[0], left : left + shape[1]])


def wall(light, random):
    """Tiles of uneven colour that recede to one side, with a little of the picture as dirt."""
    rows, columns = np.indices(light.shape[:2]) + 0.5
    depth = 1 + random.uniform(0, 0.6) * columns / light.shape[1]
    down = (rows - len(rows) / 2) * depth / random.uniform(9, 26)
    across = columns * depth / random.uniform(25, 60) + np.floor(down) / 2
    colours = random.uniform(0.15, 0.35, (97, 97, 1)) * [1.3, 0.7, 0.45]
    tiles = colours[np.floor(down).astype(int) % 97, np.floor(across).astype(int) % 97]
    joints = ndimage.gaussian_filter(((down % 1 < 0.17) | (across % 1 < 0.06)).astype(float), 0.5)[..., None]
    return ((tiles + joints * (random.uniform(0.05, 0.6) - tiles)) * (0.9 + 0.2 * light)).astype(np.float32)


def developed(light, random):
    stored = SRGB.to_stored(light)
    grain = ndimage.gaussian_filter(random.standard_normal(stored.shape), (0.6, 0.6, 0.6))
    samples, file = quantise(stored + 0.002 * 7 ** random.random() * grain / grain.std()), io.BytesIO()
    Image.fromarray(samples).save(file, "JPEG", quality=int(random.integers(82, 98)))
    return as_pixels(np.asarray(Image.open(file)) if random.random() < 0.6 else samples)


def make_case(paths, number, shape=(448, 512)):
    """Its kind, the photo and the truth."""
    random, kind = np.random.default_rng([14, number]), KINDS[number % len(KINDS)]
    back, front = (picture(paths[index], shape, random) for index in random.choice(len(paths), 2, replace=False))
    truth, blurred = blurred_scene(kind, wall(back, random) if kind == "wall" else back, front, random)
    return kind, developed(blurred.clip(0), random), SRGB.to_stored(truth).clip(0, 1).astype(np.float32)
