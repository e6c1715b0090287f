"""The member of the family whose only nonnegative weights are one gain per filter and place."""

from collections.abc import Sequence

from torch import Tensor

from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tiling import cut_periodic
from molgrad_studio.priors.networks.filters import analyse, block_means, block_means_adjoint, synthesise
from molgrad_studio.priors.networks.network import Network, trim

FINE_SIZE, COARSE_SIZE = 6, 4  # both banks have a stride of 2
GAIN_STEPS = 255  # a whole photo's gains are kept as bytes


def responses(patch: Tensor, fine: Tensor, coarse: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The fine bank's outputs, in that bank's type; the coarse bank's; and the block means that the latter reads."""
    means = block_means(patch, FINE_SIZE, 2) * 3
    if fine.dtype != patch.dtype:  # the filters do not see a constant, which would use up a coarser type's digits
        patch = patch - patch.mean((2, 3), keepdim=True)
    return analyse(trim(patch, 2), fine, 2), analyse(means, coarse, 2), means


class GainNetwork(Network):
    """ψ = ½ Σ g·(W * x)² over two scales, plus the energy of the block means that neither scale sees.

    This is the energy family with only its term f·e, and the knee at infinity. Each bank is a tight frame and no gain
    exceeds 1, so 0 ≤ ∇²ψ ≤ I. `gains` are B x filters x cells for each scale: floats, or bytes out of `GAIN_STEPS`.
    """

    stride = 4
    margin = 4
    takes_grey = True

    def __init__(self, fine: Tensor, coarse: Tensor, gains: Sequence[Tensor]) -> None:
        super().__init__()
        self.banks, self.gains = (fine, coarse), gains

    def within(self, tile: Region) -> "GainNetwork":
        return GainNetwork(
            *self.banks, [cut_periodic(gain, tile.reduced(2 << depth)) for depth, gain in enumerate(self.gains)]
        )

    def potential(self, patch: Tensor) -> Tensor:
        potential = self.gradient(patch, True)[1]
        assert potential is not None
        return potential

    def gradient(self, patch: Tensor, with_potential: bool = False) -> tuple[Tensor, Tensor | None]:
        unit = 1.0 if self.gains[0].is_floating_point() else 1 / GAIN_STEPS
        fine, coarse, means = responses(patch, *self.banks)
        rest = block_means(means, COARSE_SIZE, 2)
        kept_fine, kept_coarse = _gained(fine, self.gains[0]), _gained(coarse, self.gains[1])
        banks = [bank.mean(1, keepdim=True) if patch.shape[1] == 1 else bank for bank in self.banks]
        back = synthesise(kept_coarse, banks[1] * (unit / 4), 2) + block_means_adjoint(4 * rest, COARSE_SIZE, 2)
        gradient = block_means_adjoint(back * (4 / 3), FINE_SIZE, 2)
        trim(gradient, 2).add_(synthesise(kept_fine, banks[0], 2), alpha=unit / 9)
        # ψ is a quadratic form, so it is half of ⟨x, ∇ψ⟩. A grey patch counts as three colours.
        return gradient, (patch * gradient).mean(1).sum(2) * (3 / 2) if with_potential else None


def _gained(response: Tensor, gain: Tensor) -> Tensor:
    return response * gain if gain.is_floating_point() else gain.to(response.dtype).mul_(response)
