"""ONNX export, and 8-bit prediction through ONNX Runtime."""

import json
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from seislight import __version__
from seislight.engine.module import Task, full_precision
from seislight.errors import SeislightError, require
from seislight.files import atomic
from seislight.networks.folding import folded

TOLERANCE = 1e-3
CALIBRATION_SIDE = 256
AXES = {4: "(batch, channel, sample, trace)", 5: "(batch, channel, inline, sample, crossline)"}
# The check's input is larger than the example by these, which shows that the sizes are free.
TRIAL_GROWTH = (27, 13, 5)


class _AnySize(nn.Module):
    """Pads to the network's stride inside the graph, as prediction does outside it."""

    def __init__(self, network: nn.Module, strides: Sequence[int]) -> None:
        super().__init__()
        self.network = network
        self.strides = strides

    def forward(self, image: Tensor) -> Tensor:
        sides, padding = image.shape[2:], []
        # torch lists the padding from the last axis. The sides are symbolic, hence no math.ceil.
        for side, stride in zip(reversed(sides), reversed(self.strides), strict=True):
            padding += [0, (side + stride - 1) // stride * stride - side]
        result = self.network(nn.functional.pad(image, padding))
        for axis, side in enumerate(sides, start=2):
            result = result.narrow(axis, 0, side)
        return result


def export(task: Task, path: Path) -> float:
    """Write the model, and return its largest relative difference from the checkpoint's output."""
    network, example, description = task.eval().exportable()
    sides = example.shape[2:]
    if stride := getattr(task.network, "stride", None):
        network = _AnySize(network, [stride] * len(sides) if isinstance(stride, int) else stride)
    model = _to_onnx(network, example)
    facts = {
        "seislight_version": __version__,
        "task": task.name,
        "settings": json.dumps(task.plain_settings()),
        "preprocessing": f"Axes: {AXES[example.ndim]}. {description}",
    }
    for key, value in facts.items():
        model.metadata_props.add(key=key, value=value)
    other_sides = [side + growth for side, growth in zip(sides, TRIAL_GROWTH, strict=False)]
    trial = torch.randn(1, example.shape[1], *other_sides)
    with torch.no_grad():
        expected = network(trial)
    found = _runner(model.SerializeToString())(trial)
    error = float((found - expected).abs().max() / expected.abs().max().clamp(min=1))
    if not error < TOLERANCE:
        raise SeislightError(
            f"{path} was not written: ONNX Runtime differs from the checkpoint by {error:.2g}. "
            "Install the versions in constraints.txt."
        )
    with atomic(path) as temporary:
        temporary.write_bytes(model.SerializeToString())
    return error


def int8_runner(task: Task, sections: Sequence[np.ndarray]) -> Callable[[Tensor], Tensor]:
    """The network with 8-bit convolutions, calibrated on some normalised sections."""
    with torch.inference_mode(False):
        network, example, _ = task.exportable()
        model = _to_onnx(network, example, task.network.stride)
    from onnxruntime import quantization

    def middle(section: np.ndarray) -> dict[str, np.ndarray]:
        top, left = (max(0, (side - CALIBRATION_SIDE) // 2) for side in section.shape)
        part = section[top : top + CALIBRATION_SIDE, left : left + CALIBRATION_SIDE]
        return {
            "image": np.pad(part, [(0, CALIBRATION_SIDE - side) for side in part.shape])[None, None]
        }

    batches = map(middle, sections)

    class Calibration(quantization.CalibrationDataReader):
        def get_next(self) -> dict[str, np.ndarray] | None:
            return next(batches, None)

    with tempfile.TemporaryDirectory() as folder:
        # Given the model itself and not its file, ONNX Runtime 1.20 loses the weights.
        source, path = Path(folder, "float32.onnx"), Path(folder, "int8.onnx")
        source.write_bytes(model.SerializeToString())
        quantization.quantize_static(
            source,
            path,
            Calibration(),
            per_channel=True,
            # 7-bit weights cannot overflow on processors without VNNI.
            reduce_range=True,
            activation_type=quantization.QuantType.QUInt8,
            op_types_to_quantize=["Conv", "Relu", "MaxPool", "Concat"],
        )
        return _runner(path.read_bytes())


def _to_onnx(network: nn.Module, example: Tensor, multiple: int = 1) -> Any:
    for module in ("onnx", "onnxscript", "onnxruntime"):
        require(module, "onnx", "ONNX")
    free = torch.export.Dim.DYNAMIC
    sides = {
        axis: multiple * torch.export.Dim(f"axis_{axis}") if multiple > 1 else free
        for axis in range(2, example.ndim)
    }
    with full_precision(example):
        program = torch.onnx.export(
            folded(network).cpu(),
            (example,),
            input_names=["image"],
            output_names=["result"],
            dynamic_shapes=({0: free, **sides},),
            verbose=False,
        )
    assert program is not None
    model = program.model_proto
    # These notes hold stack traces, with the paths of the machine that exported.
    for node in model.graph.node:
        del node.metadata_props[:]
    return model


def _runner(model: bytes) -> Callable[[Tensor], Tensor]:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = torch.get_num_threads(), 3
    session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])

    def run(image: Tensor) -> Tensor:
        (result,) = session.run(None, {"image": image.contiguous().cpu().numpy()})
        return torch.from_numpy(result).to(image.device)

    return run
