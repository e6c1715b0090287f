"""Reading a checkpoint saved by the paper's authors (shimi-haru/PnP-MoLGrad-IR) into our own `PaperNetwork`."""

from pathlib import Path

from torch import Tensor

from molgrad_studio.errors import ModelError, reason
from molgrad_studio.priors.model import Model
from molgrad_studio.priors.model_file import new_model
from molgrad_studio.priors.networks.paper import BLOCKS, BRANCHES
from molgrad_studio.storage.inputs import read_at_most
from molgrad_studio.storage.tensor_files import LARGEST_MEGABYTES, unpickle_tensors

SUFFIXES = (".pth", ".pt")


def read_authors_checkpoint(path: Path) -> Model:
    try:
        state = unpickle_tensors(read_at_most(path, LARGEST_MEGABYTES))
    except (OSError, ModelError) as error:
        raise ModelError(f"Cannot read {path}: {reason(error)}.") from error
    try:
        theirs = {name.removeprefix("module."): values for name, values in state.items()}
        if len(theirs["inconv.weight"]) == 1:
            raise ModelError("it was trained on grey images, and only colour networks can be imported")
        model = new_model("paper", width=theirs["inconv.weight"].shape[1])
        model.network.load_state_dict(_renamed(theirs))
        model.network.requires_grad_(False).check()
    except ModelError as error:
        raise ModelError(f"Cannot use {path}: {reason(error)}.") from error
    except (AttributeError, KeyError, IndexError, TypeError, ValueError, RuntimeError) as error:
        raise ModelError(f"Cannot use {path}: it is not a checkpoint of the paper's network.") from error
    model.card["authors"] = True
    return model


def _renamed(theirs: dict[str, Tensor]) -> dict[str, Tensor]:
    """Their signed layers are transposed convolutions, which at a stride of 1 are ours turned round."""

    def turned(name: str) -> Tensor:
        return theirs.pop(f"{name}.weight").transpose(0, 1).flip(2, 3)

    ours = {"direct.weight": turned("inconv2"), "direct.bias": theirs.pop("inconv2.bias")}
    for depth in range(BRANCHES):
        scale = str(depth + 1)
        ours[f"trunk.{depth}.weight"] = turned(f"downsamp{scale}.conv" if depth else "inconv")
        ours[f"branches.{depth}.bias"] = theirs.pop(f"bias{scale}.bias")
        for index in range(BLOCKS):
            block = f"res{scale * (1 + index // 2)}_en.res{1 + index % 2}"
            for layer, name in (("first", "conv1"), ("second", "conv2")):
                for part in ("weight", "bias"):
                    ours[f"branches.{depth}.blocks.{index}.{layer}.{part}"] = theirs.pop(f"{block}.{name}.{part}")
    return ours | theirs  # loading refuses whatever is left over
