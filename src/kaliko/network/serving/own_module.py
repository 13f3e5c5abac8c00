"""A user's own module as a method, and whether a model file can hold it."""

from typing import Any

from kaliko.network.methods.method import KalikoMethod
from kaliko.network.paper.decoder import Block, is_stock
from kaliko.network.paper.model import KALIKO
from kaliko.network.plus.bank import Bank
from kaliko.network.training.randomness import private_generator


def sizes_of(module: KALIKO) -> dict[str, Any]:
    """Return the settings that come nearest to a module."""
    sizes: dict[str, Any] = {
        name: getattr(module, name) for name in ("n_delays", "chunk", "latent")
    }
    if not is_stock(decoder := module.decoder):
        return sizes
    if not isinstance(first := next(iter(decoder.blocks), None), Block):
        return sizes | {"decoder": "linear"}
    return sizes | {
        "decoder": "mlp" if first.kernel is None else "conv",
        "decoder_blocks": len(decoder.blocks),
        "decoder_width": len(first.expand.weight),
    }


def is_described(method: KalikoMethod) -> bool:
    """Say whether the method's settings and weights are all that it takes to make it again."""
    module = method.module
    if isinstance(module, Bank):
        return True
    with private_generator(0):
        stock = KALIKO(module.channels, inputs=module.inputs, **method.settings.sizes)
    ours, theirs = ({k: v.shape for k, v in each.state_dict().items()} for each in (stock, module))
    return type(module) is KALIKO and is_stock(module.decoder) and ours == theirs
