"""A module's trainable weights as the variables of a problem."""

from __future__ import annotations

import copy
import reprlib
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from torchmoo._support.checks import real_number
from torchmoo.problem.gradients import derivatives, recording, traced
from torchmoo.problem.kinds import rounded_inwards
from torchmoo.problem.names import numbered

_RADIUS = 10  # times the largest weight, or times 1 if that is more
_BYTES_A_CALL = 1 << 26  # of the tensors that autograd keeps for the models of one call


class Weights:
    """A copy of `module` in evaluation mode, whose trainable weights lie end to end in a row. Tied ones count once."""

    def __init__(self, module: Any) -> None:
        if not isinstance(module, nn.Module):
            raise TypeError(f"module must be a torch.nn.Module, got {reprlib.repr(module)}")
        if any(isinstance(part, torch.jit.ScriptModule) for part in module.modules()):
            raise TypeError("the weights of a TorchScript module cannot be exchanged; pass the module as it was before")
        for name, weight in module.named_parameters():
            if nn.parameter.is_lazy(weight):
                raise ValueError(f"the module's weight {name!r} has no shape yet; call the module once on some data")
            if weight.requires_grad and (weight.is_complex() or not weight.isfinite().all()):
                raise ValueError(f"the module's weight {name!r} must be real and finite")
        try:
            with torch.inference_mode(False):
                self._module = copy.deepcopy(module).eval()
        except (RuntimeError, TypeError) as error:
            error.add_note("from_module works on copies, so copy.deepcopy(module) has to work.")
            raise
        self._module.zero_grad()
        if not sum(weight.numel() for weight in self._trainable()):
            raise ValueError("the module has no trainable weights: no parameter of it has requires_grad=True")

    def _trainable(self) -> list[nn.Parameter]:
        return [weight for weight in self._module.parameters() if weight.requires_grad]

    def present(self) -> Tensor:
        """The module's own weights `(n_var,)` on the CPU: float64 if any is, and else float32."""
        row = torch.cat([weight.detach().cpu().flatten() for weight in self._trainable()])
        return row if row.dtype == torch.float64 else row.float()

    def bounds(self, radius: Any) -> tuple[Tensor, Tensor]:
        """The least and greatest values `(n_var,)` within the user's `radius` of the present ones."""
        row = self.present()
        usual = _RADIUS * max(row.abs().max().item(), 1)
        radius = usual if radius is None else real_number("radius", radius, 0, above=True)
        return rounded_inwards(row.double() - radius, row.double() + radius, row.dtype)

    def _parts(self, x: Tensor) -> list[tuple[nn.Parameter, Tensor]]:
        weights = self._trainable()
        parts = x.split([weight.numel() for weight in weights])
        return [(weight, part.view(weight.shape).to(weight)) for weight, part in zip(weights, parts, strict=True)]

    def module(self, x: Tensor) -> nn.Module:
        """An ordinary module with the weights `x (n_var,)`, which shares nothing."""
        with torch.inference_mode(False):
            known = {id(weight): nn.Parameter(part.clone()) for weight, part in self._parts(x)}
            return copy.deepcopy(self._module, known)

    def view(self, x: Tensor) -> nn.Module:
        """A module for one call, whose weights are parts of `x (n_var,)` and so have its graph.

        Unlike `functional_call`, a copy keeps no trace of a call in buffers or attributes, and threads cannot clash.
        """
        frozen = {id(weight): weight for weight in self._module.parameters()}
        model = copy.deepcopy(self._module, frozen | {id(weight): part for weight, part in self._parts(x)})
        for layer in model.modules():
            if isinstance(layer, nn.Embedding | nn.EmbeddingBag):
                layer.sparse = False  # a sparse gradient cannot pass through a part of x
        return model


class Losses:
    """The user's `losses(model)` as a function of rows of `weights`. It is tried out once, at the module's own.

    Attributes:
        batch_size: As many models as fit in one call; 1 where they cannot run under `vmap`.
    """

    def __init__(self, weights: Weights, losses: Callable[[nn.Module], Any], n_obj: int, n_con: int) -> None:
        if not callable(losses):
            raise TypeError(f"losses must be a function of one model, got {reprlib.repr(losses)}")
        self.weights, self._losses, self._n_obj, self._n_con = weights, losses, n_obj, n_con
        self.__name__ = getattr(losses, "__name__", type(losses).__name__)
        x = weights.present()
        with torch.random.fork_rng(devices=[]):
            each = self._bytes_of_one(x)
            self._is_mapped = 2 * each <= _BYTES_A_CALL and self._runs_under_vmap(x)
        self.batch_size = _BYTES_A_CALL // each if self._is_mapped else 1

    def __call__(self, x: Tensor) -> Any:
        """f, or f and g, as columns `(n,)` for `x (n, n_var)`."""
        if self._is_mapped and len(x) > 1:
            columns = self._mapped(x)
        else:
            columns = [torch.stack(column) for column in zip(*map(self._of_one, x), strict=True)]
        return (columns[: self._n_obj], columns[self._n_obj :]) if self._n_con else columns

    def _mapped(self, x: Tensor) -> Sequence[Tensor]:
        return torch.vmap(self._of_one, randomness="same")(x)  # all models of a call see the same minibatch

    def _of_one(self, x: Tensor) -> list[Tensor]:
        returned = self._losses(self.weights.view(x))
        if not self._n_con:
            return _scalars("losses", returned, self._n_obj, "n_obj", x)
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise ValueError(f"with n_con={self._n_con}, losses must return (f, g), got {reprlib.repr(returned)}")
        f, g = returned
        return _scalars("losses' f", f, self._n_obj, "n_obj", x) + _scalars("losses' g", g, self._n_con, "n_con", x)

    def _bytes_of_one(self, x: Tensor) -> int:
        """What autograd keeps for one model, besides its frozen weights. It also shows whether gradients arrive."""
        sizes = {0: 4 * x.nbytes}

        def noted(tensor: Tensor) -> Tensor:
            if tensor.layout == torch.strided and not isinstance(tensor, nn.Parameter):
                sizes[tensor.data_ptr()] = tensor.nbytes
            return tensor.detach()

        with recording(x) as leaf:
            with torch.autograd.graph.saved_tensors_hooks(noted, lambda tensor: tensor):
                columns = traced(self._of_one, leaf)
            connected = derivatives(columns, leaf, thorough=False).connected
            if not any(connected):
                raise ValueError(
                    "no gradient leads from the losses to the weights: losses must compute them from the model that "
                    "it is given, and not cut the graph with detach(), .item(), NumPy or torch.no_grad()"
                )
        self._warn_of_other_weights(columns, connected)
        return sum(sizes.values())

    def _warn_of_other_weights(self, columns: Sequence[Tensor], connected: Sequence[bool]) -> None:
        """A loss of the user's own module, in place of the copy, has a graph but is the same for every point."""
        names = numbered("f", self._n_obj) + numbered("g", self._n_con)
        for name, column, joined in zip(names, columns, connected, strict=True):
            if column.requires_grad and not joined:
                warnings.warn(
                    f"the loss {name} depends on other weights than those of the model that losses is given, so the "
                    "search cannot change it; compute it from the argument of losses, and not from your own module",
                    stacklevel=5,  # the caller of `from_module`
                )

    def _runs_under_vmap(self, x: Tensor) -> bool:
        try:
            with warnings.catch_warnings(), recording(x.expand(2, -1)) as leaf:
                warnings.filterwarnings("error", "There is a performance drop")  # vmap would loop itself
                derivatives(self._mapped(leaf), leaf, thorough=False)
                self._mapped(leaf.detach())  # without gradients, some layers take another path
        except Exception:  # one model alone has run, so the fault is vmap's
            return False
        return True


def _scalars(name: str, values: Any, count: int, count_name: str, like: Tensor) -> list[Tensor]:
    if isinstance(values, Tensor) and values.ndim <= 1:
        values = values.reshape(-1).unbind()
    if isinstance(values, tuple | list) and len(values) == count:
        tensors = [like.new_tensor(value) if isinstance(value, int | float) else value for value in values]
        if all(isinstance(tensor, Tensor) and tensor.numel() == 1 for tensor in tensors):
            return [tensor.reshape(()) for tensor in tensors]
    is_listed = isinstance(values, tuple | list)
    came = [tuple(getattr(value, "shape", ())) for value in values] if is_listed else getattr(values, "shape", None)
    described = reprlib.repr(values) if came is None else f"the shape{'s' if is_listed else ''} {reprlib.repr(came)}"
    raise ValueError(f"{name} must be {count_name}={count} scalars for one model, got {described}")
