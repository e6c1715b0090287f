"""What the judge should have said of a batch, and how far it was from that."""

import math
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from molgrad_studio.estimation.judge.blur_classes import ROUND_SIZES, Moments
from molgrad_studio.estimation.judge.network import CELL, JudgeNetwork, Opinion, Reading
from molgrad_studio.estimation.judge.views import Views, moved_otf, views_of, wiener
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.numerics.fourier import filtered, gradient_power, kernel_otf
from molgrad_studio.numerics.tensors import shape_of
from molgrad_studio.numerics.tiling import with_periodic_margin
from molgrad_studio.training.judge.batches import RESTORED, SceneBatch

ERROR_FLOOR = 0.008**2  # an error below this is not seen
GAINS = (-7.0, 10.0)  # dB
CAUTION = math.log(10) / 20  # the gain to learn is that of the mean r.m.s. error, in which a rare harm weighs heavily
UNSEEN_SHIFT, UNSEEN_SHIFT_PER_SPREAD = 1.0, 0.1  # pixels
SOFT_SCENE_WEIGHT = 0.15


@dataclass(frozen=True, slots=True)
class Targets:
    """One for each candidate of each scene. With x the estimate, y the photo and s the sharp scene, `errors` are the
    local means of (s − y)², (s − y)(x − y) and (x − y)², from which the error follows for any share of the change."""

    views: Views
    errors: Tensor  # B x 3 x cells x cells

    @classmethod
    def of(cls, batch: SceneBatch) -> "Targets":
        kernels = torch.cat([batch.candidates, batch.candidates[:, RESTORED]], 1)
        count, kernels = kernels.shape[1], kernels.flatten(0, 1)
        sharp, clean, observed = (_for_each(picture.float(), count) for picture in batch[:3])
        views = views_of(observed, kernels)
        moments = Moments.of(kernels)
        shift = _unseen_shift(kernels, moments, _for_each(batch.blurs, count))
        otf, wanted, errors = moved_otf(kernels, shape_of(clean), shift - moments.centre), sharp - clean, []
        for estimate in (wiener(clean, otf), SRGB.to_stored(wiener(SRGB.to_light(clean), otf))):
            errors.append(_errors(wanted, estimate - clean))
        # Wiener's estimate rings in the shadows of linear light, as the solve does not. So the better light counts.
        stored_loses, linear_loses = ((part[:, 2] - 2 * part[:, 1])[:, None] for part in errors)
        better = torch.where(stored_loses <= linear_loses, errors[0], errors[1])

        def real(values: Tensor) -> Tensor:
            return values.unflatten(0, (-1, count))[:, -len(RESTORED) :]

        real(views.pictures)[:, :, 1] = batch.restored
        back = moved_otf(kernels.new_ones(1, 1, 1), shape_of(clean), -real(shift).flatten(0, 1))
        change = filtered(batch.restored.flatten(0, 1).float(), back) - real(observed).flatten(0, 1)
        real(better)[:] = _errors(real(sharp - observed).flatten(0, 1), change).unflatten(0, (-1, len(RESTORED)))
        return cls(views, better)

    def true_gain(self, share: Tensor | float = 1.0) -> Tensor:
        before, agreement, change = self.errors.unbind(1)
        after = (before - 2 * share * agreement + share**2 * change).clamp(min=0)
        return 10 * ((before + ERROR_FLOOR) / (after + ERROR_FLOOR)).log10()

    def loss(self, opinion: Opinion, crispness: Tensor) -> Tensor:
        """Where the photo under a scene was out of focus itself, a round kernel may be right though it seems wrong."""
        excess = CAUTION * (opinion.gain - self.true_gain().clamp(*GAINS))
        misjudged = (excess.clamp(max=3).exp() - excess.clamp(max=3) - 1 + 20 * (excess - 3).relu()) / (2 * CAUTION**2)
        moments = self.views.moments
        is_round = (moments.least > 0.9 * moments.most) & (self.views.facts[..., -1] == 0)
        weights = torch.where(is_round, crispness.clamp(min=SOFT_SCENE_WEIGHT), 1.0)
        return (weights * (misjudged - self.true_gain(opinion.share))).mean() / 2


def judge_losses(network: JudgeNetwork, batch: SceneBatch) -> Tensor:
    """The whole loss, the critic's, the reader's, and the gain in dB from following the critic's shares."""
    with torch.no_grad():
        targets, crispness = Targets.of(batch), _crispness(batch.sharp.float())
    reading, count = network.reader(batch.observed.float()[:, None]), len(targets.errors) // len(batch.sharp)
    told = Reading(*(_for_each(part, count) for part in (reading.log_chances.detach(), reading.features)))
    opinion = network.critic(targets.views, told)
    critic, reader = targets.loss(opinion, _for_each(crispness, count)), _reading_loss(reading, batch, crispness)
    return torch.stack([critic + reader, critic, reader, targets.true_gain(opinion.share).mean()])


def _reading_loss(reading: Reading, batch: SceneBatch, crispness: Tensor) -> Tensor:
    """Cross-entropy. Where the photo was soft itself, only whether anything moved is known."""
    moments, moved = Moments.of(batch.blurs), batch.moved[..., None]
    layers = torch.cat([moments.as_round() * ~moved, moments.as_moved() * moved], -1)
    truth, said = torch.einsum("blc,blyx->bcyx", layers, batch.covers), reading.log_chances
    kinds = zip(truth.tensor_split([ROUND_SIZES], 1), said.tensor_split([ROUND_SIZES], 1), strict=True)
    of_kind = -sum(true.sum(1) * log_chances.logsumexp(1) for true, log_chances in kinds)
    of_class = (torch.xlogy(truth, truth) - truth * said).sum(1)
    return (crispness * of_class + (1.5 - crispness) * of_kind).mean()


def _crispness(sharp: Tensor) -> Tensor:
    """From 0 to 1 for each cell: whether the scene has fine detail in proportion to its coarse detail."""
    roughness = gradient_power(shape_of(sharp), sharp)
    first, second, third = (filtered(sharp, (-roughness * sigma**2 / 2).exp()) for sigma in (1, 2, 5))
    fine, coarse = _local_means(torch.stack([sharp - first, second - third], 1).square()).unbind(1)
    return (((fine + 1e-6) / (coarse + 1e-6) - 0.04) / 0.08).clamp(0, 1)


def _unseen_shift(kernels: Tensor, moments: Moments, blurs: Tensor) -> Tensor:
    """Towards the true blur that each is most like. A small shift is no error, but a larger one ghosts."""
    shape = kernels.shape[-2] + 1, kernels.shape[-1] + 1
    smooth = kernel_otf(blurs, shape) * (-gradient_power(shape, kernels)).exp()
    overlaps = torch.fft.irfft2(smooth * moved_otf(kernels, shape, -moments.centre).conj()[:, None], shape)
    likeness = overlaps.amax((2, 3)) / torch.fft.irfft2(smooth, shape).square().sum((2, 3)).sqrt()
    overlap = torch.where((likeness[:, 0] >= likeness[:, 1])[:, None, None], overlaps[:, 0], overlaps[:, 1])
    overlap = torch.fft.fftshift(overlap, (1, 2))[:, 1:, 1:] / overlap.amax((1, 2), keepdim=True)
    shift = Moments.of(overlap.clamp(min=0) ** 8).centre
    allowed = UNSEEN_SHIFT + UNSEEN_SHIFT_PER_SPREAD * moments.most
    return shift * (allowed / (shift.norm(dim=1) + 1e-6)).clamp(max=1)[:, None]


def _errors(wanted: Tensor, change: Tensor) -> Tensor:
    return _local_means(torch.stack([wanted * wanted, wanted * change, change * change], 1))


def _local_means(pictures: Tensor) -> Tensor:
    return F.avg_pool2d(F.avg_pool2d(with_periodic_margin(F.avg_pool2d(pictures, CELL), 1), 2, 1), 2, 1)


def _for_each(values: Tensor, count: int) -> Tensor:
    """Each item of a batch, `count` times over."""
    return values[:, None].expand(-1, count, *values.shape[1:]).flatten(0, 1)
