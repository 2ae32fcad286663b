"""Adam, with orthogonalised steps for the hidden layers' weights (the method known as Muon)."""

from collections.abc import Iterable, Sequence
from typing import Any

import torch

_ITERATIONS = 5
_QUINTIC = (3.4445, -4.775, 2.0315)  # takes every singular value from 0 to 1 close to 1
_STEP_SIZE = 0.3  # the root mean square of a step, over the learning rate: about that of Adam's steps


class OrthogonalAdam(torch.optim.Adam):
    """Each of `matrices` moves equally far along every singular direction of its momentum.

    The features are strongly correlated, so under plain Adam a few directions take most of each step.
    """

    def __init__(
        self, matrices: Sequence[torch.Tensor], parameters: Iterable[torch.Tensor], lr: float
    ) -> None:
        others = [each for each in parameters if all(each is not matrix for matrix in matrices)]
        super().__init__([{"params": others}, {"params": list(matrices)}], lr, eps=1e-5, fused=True)

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        group = self.param_groups[1]
        rate, group["lr"] = group["lr"], 0.0  # for these, Adam only keeps the momentum
        loss = super().step(closure)
        group["lr"] = rate
        for matrix in group["params"]:
            momentum = matrix.grad.lerp(self.state[matrix]["exp_avg"], group["betas"][0])
            matrix.sub_(orthogonalised(momentum), alpha=rate * _STEP_SIZE * max(matrix.shape) ** 0.5)
        return loss


def orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """The matrix with its singular values set to about 1, by Newton-Schulz iteration."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    a, b, c = _QUINTIC
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(_ITERATIONS):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix
