"""An accelerator for machines without one: marked CPU tensors that keep to a GPU's placement rules.

It catches tensors made on the wrong device and counts operations, host waits, uploads, float64 results and, on
request, the bytes that kernels read and write. It says nothing of speed.
"""

import contextlib
import sys
from collections import Counter
from pathlib import Path

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

DEVICE = torch.device("xla", 0)  # a name that torch parses and that nothing here provides

WAITS = {"item", "tolist", "__bool__", "__int__", "__float__", "__index__", "nonzero", "equal", "unique", "bincount"}
WAITS |= {"masked_select", "unique_consecutive", "linalg_eigh", "linalg_solve", "linalg_svd", "linalg_inv"}
FROM_DATA = {"tensor", "as_tensor", "asarray", "new_tensor"}


class Remote(Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl


def leaves(value):
    if isinstance(value, list | tuple):
        return [leaf for item in value for leaf in leaves(item)]
    return [value]


def placed(value, kind):
    if isinstance(value, Tensor):
        return value if type(value) is kind else value.detach().as_subclass(kind)
    if isinstance(value, list | tuple) and not isinstance(value, torch.Size):
        return type(value)([placed(item, kind) for item in value])
    return value


def tensors_in(value):
    return [leaf for leaf in leaves(value) if isinstance(leaf, Tensor)]


def library_line():
    """The innermost line of torchmoo that is running, as "ops/sorting.py:12"."""
    frame = sys._getframe()
    while frame and not frame.f_globals.get("__name__", "").startswith("torchmoo"):
        frame = frame.f_back
    return f"{'/'.join(Path(frame.f_code.co_filename).parts[-2:])}:{frame.f_lineno}" if frame else "the caller"


def stored_bytes(tensors):
    """What the tensors hold. An expanded axis is stored once."""
    total = 0
    for tensor in tensors:
        size = tensor.element_size()
        for length, stride in zip(tensor.shape, tensor.stride(), strict=True):
            size *= length if stride else 1
        total += size
    return total


def traffic(kernel, inputs, outputs):
    """The bytes that a kernel reads and writes if nothing is cached."""
    if kernel == "_unsafe_view" or "empty" in kernel:
        return 0
    if kernel in ("fill_", "zero_") or kernel.startswith("new_") or kernel.endswith("_like"):
        return stored_bytes(outputs)
    if kernel == "copy_":
        return stored_bytes(inputs)
    # These touch only the elements that their index names.
    if kernel in ("gather", "index_select"):
        return stored_bytes(inputs[1:2] + outputs + outputs)
    if kernel.startswith("scatter") and kernel.endswith("_"):
        target, index = inputs[:2]
        return stored_bytes([index]) + 2 * index.numel() * target.element_size()
    return stored_bytes(inputs + outputs)


class Meter(TorchDispatchMode):
    """Adds up the traffic of the kernels into which torch turns a call, by the line that made the call."""

    def __init__(self):
        super().__init__()
        self.bytes_at = Counter()

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        kernel = func.overloadpacket.__name__
        if kernel == "to":  # it passes for a view, but may copy
            with self:
                return func.decompose(*args, **(kwargs or {}))
        out = func(*args, **(kwargs or {}))
        if not func.is_view:
            self.bytes_at[library_line()] += traffic(kernel, tensors_in(args), tensors_in(out))
        return out


class Accelerator(TorchFunctionMode):
    """Within this context `device` works, under any name that torch parses. `metered` also counts bytes, slowly."""

    def __init__(self, device=DEVICE, *, metered=False):
        super().__init__()
        self.device = device
        self.calls = self.operations = self.waits = self.uploads = self.largest_bytes = 0
        self.doubles_at = Counter()  # operations with a float64 result, by line
        self.meter = Meter() if metered else contextlib.nullcontext()

    @property
    def doubles(self):
        return self.doubles_at.total()

    @property
    def moved_bytes(self):
        return self.meter.bytes_at.total()

    def counts(self):
        return self.operations, self.waits, self.uploads

    def __torch_function__(self, func, types, args=(), kwargs=None):
        self.calls += 1
        kwargs = dict(kwargs or {})
        name = getattr(func, "__name__", "")
        tensors = tensors_in([args, list(kwargs.values())])
        remote = any(isinstance(tensor, Remote) for tensor in tensors)
        if name == "__get__" and remote and func.__self__ is Tensor.device:
            return self.device
        if name in ("to", "cpu"):
            return self.move(func, args, kwargs)
        created = self.is_named_by(kwargs.get("device"))
        if not remote and not created:
            return func(*args, **kwargs)
        if name in ("numpy", "__array__"):
            raise TypeError("a device tensor cannot become a NumPy array; call .cpu() first")

        on_host = any(not isinstance(tensor, Remote) and tensor.ndim for tensor in tensors)
        if name in ("__getitem__", "__setitem__") and isinstance(args[0], Remote):
            index = args[1] if isinstance(args[1], tuple) else (args[1],)
            self.uploads += on_host or any(isinstance(part, list | tuple) for part in index)
            self.waits += any(isinstance(part, Tensor) and part.dtype == torch.bool for part in index)
        elif on_host and remote:
            raise RuntimeError(f"{name}: expected all tensors on one device")
        self.uploads += name in FROM_DATA and not isinstance(args[-1], Remote)
        self.waits += name in WAITS

        with self.meter:
            out = self.compute(name, func, args, kwargs | {"device": "cpu"} if created else kwargs)
        inputs = {tensor.untyped_storage().data_ptr() for tensor in tensors}
        fresh = [t for t in tensors_in(out) if t.untyped_storage().data_ptr() not in inputs]
        self.operations += bool(fresh) or (name.endswith("_") and not name.startswith("__get")) or "out" in kwargs
        self.largest_bytes = max([self.largest_bytes, *(tensor.nbytes for tensor in fresh)])
        self.note_doubles(fresh)
        return placed(out, Remote)

    def compute(self, name, func, args, kwargs):
        """A call on the device. A subclass may round otherwise, or go wrong."""
        return func(*args, **kwargs)

    def is_named_by(self, value):
        return isinstance(value, str | torch.device) and str(value).startswith(self.device.type)

    def note_doubles(self, results):
        if any(tensor.dtype == torch.float64 for tensor in results):
            self.doubles_at[library_line()] += 1

    def move(self, func, args, kwargs):
        source, *options = args
        targets = [o for o in [*options, kwargs.get("device")] if isinstance(o, str | torch.device | Tensor)]
        was_remote = isinstance(source, Remote)
        remote = was_remote and func.__name__ == "to"
        if targets:
            remote = isinstance(targets[0], Remote) or self.is_named_by(targets[0])
        self.uploads += remote and not was_remote
        self.waits += was_remote and not remote
        options = ["cpu" if self.is_named_by(option) else option for option in options]
        kwargs = {key: "cpu" if self.is_named_by(value) else value for key, value in kwargs.items()}
        with self.meter if remote or was_remote else contextlib.nullcontext():
            out = func(source, *options, **kwargs)
        self.operations += remote and out is not source
        if remote and (out is not source or not was_remote):
            self.note_doubles([out])
        return placed(out if remote == was_remote else out.clone(), Remote if remote else Tensor)
