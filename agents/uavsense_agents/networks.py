"""Torch networks to and from the arrays of a weights file."""

from collections.abc import Callable
from typing import Annotated, TypeVar

import numpy as np
import torch
from pydantic import Field

from uavsense_agents.tensor_files import Arrays
from uavsense_env.errors import InputError
from uavsense_env.files import PathLike
from uavsense_env.model.schema import Model, Whole

Module = TypeVar("Module", bound=torch.nn.Module)


class NetworkShape(Model):
    """What a weights file says of one of our networks."""

    extra_columns: Whole = Field(ge=0, le=65_536)
    widths: tuple[Annotated[Whole, Field(ge=1, le=1024)], ...] = Field(min_length=1, max_length=8)


def arrays_of(network: torch.nn.Module) -> Arrays:
    """A copy of a network's weights."""
    return {name: tensor.numpy(force=True).copy() for name, tensor in network.state_dict().items()}


def with_arrays(build: Callable[[], Module], arrays: Arrays, source: PathLike) -> Module:
    """Build a network on the CPU, and give it these weights, for flying. Error messages start with `source`."""
    if not all(array.dtype == np.float32 and np.isfinite(array).all() for array in arrays.values()):
        raise InputError(f"{source}: damaged: the weights must be finite float32 numbers")
    with torch.random.fork_rng(devices=[]):  # Its first weights must not use up the caller's random numbers.
        network = build()
    try:
        network.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})
    except RuntimeError as error:
        raise InputError(
            f"{source}: damaged: the weights do not fit the network that it describes"
        ) from error
    for layer in network.modules():
        if isinstance(layer, torch.nn.Linear):  # A column-major weight multiplies a few rows twice as fast.
            layer.weight.data = layer.weight.data.T.contiguous().T
    return network.requires_grad_(False)
