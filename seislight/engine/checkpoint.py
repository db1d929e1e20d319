"""Self-contained checkpoints: read without running code, and written whole or not at all."""

import io
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch.plugins.io import TorchCheckpointIO
from torch import nn

from seislight.errors import SeislightError
from seislight.files import atomic, existing_file

FORMAT_VERSION = 1
WEIGHTS = Path(__file__).parent.parent / "weights"


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    contents: dict[str, Any]

    @property
    def task(self) -> str:
        return str(self.contents["task"])

    @property
    def settings(self) -> dict[str, Any]:
        """The model's arguments: architecture, preprocessing and thresholds."""
        return dict(self.contents["hyper_parameters"])

    @property
    def run(self) -> dict[str, Any]:
        """The data and trainer settings of the run that wrote it."""
        return dict(self.contents.get("run", {}))

    @property
    def label(self) -> str:
        return f"shipped {self.path.stem}" if self.path.parent == WEIGHTS else str(self.path)

    def load_into(self, model: nn.Module, hint: str = "", strict: bool = True) -> None:
        try:
            model.load_state_dict(self.contents["state_dict"], strict)
        except (RuntimeError, TypeError):
            raise SeislightError(
                f"{self.label}: its weights do not fit the network that the settings describe"
                f"{hint}. Keep the checkpoint's architecture, or train without it."
            ) from None


def shipped_models() -> list[str]:
    return sorted(path.stem for path in WEIGHTS.glob("*.ckpt"))


def open_checkpoint(name_or_path: str | Path) -> Checkpoint:
    """A shipped model by name, or a checkpoint by path."""
    path = Path(name_or_path)
    if str(name_or_path) in shipped_models():
        path = WEIGHTS / f"{name_or_path}.ckpt"
    elif not path.exists() and not path.suffix and len(path.parts) == 1:
        raise SeislightError(
            f"There is no shipped model or file called {name_or_path}. "
            f"Use {', '.join(shipped_models())}, or a checkpoint's path."
        )
    path = existing_file(path)
    return Checkpoint(path, _read(path))


def _read(path: Path) -> dict[str, Any]:
    try:
        # torch does not check the archive's checksums, so damaged weights would load.
        with zipfile.ZipFile(path) as archive:
            if sum(item.file_size for item in archive.infolist()) > 4 * path.stat().st_size:
                raise ValueError("compressed")
            if archive.testzip() is not None:
                raise ValueError("checksum")
        contents = torch.load(path, map_location="cpu", weights_only=True)
    except Exception:
        raise SeislightError(
            f"{path} is corrupt, is not a checkpoint, or holds code, which is never loaded. "
            "Copy it again, or use best.ckpt or last.ckpt from a seislight run."
        ) from None
    version = contents.get("format_version") if isinstance(contents, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise SeislightError(
            f"{path} has checkpoint format version {version}, and this seislight reads up to "
            f"{FORMAT_VERSION}. Upgrade seislight."
        )
    parts = {"task": str, "hyper_parameters": dict, "state_dict": dict}
    if (
        version != FORMAT_VERSION
        or not all(isinstance(contents.get(key), kind) for key, kind in parts.items())
        or not isinstance(contents.get("run", {}), dict)
        or not is_plain([contents["hyper_parameters"], contents.get("run")])
    ):
        raise SeislightError(
            f"{path} was not written by seislight, or has been altered. "
            "Use best.ckpt or last.ckpt from a seislight run."
        )
    return contents


def is_plain(value: Any) -> bool:
    """Numbers and text only, and nothing that an argument parser would import."""
    if isinstance(value, dict):
        named = all(isinstance(key, str) and not key.startswith("_") for key in value)
        return named and is_plain([*value, *value.values()])
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    if isinstance(value, str):
        return "class_path" not in value
    return value is None or isinstance(value, int | float)


def write_checkpoint(contents: dict[str, Any], path: Path) -> None:
    # Through memory, so that a full disk is an OSError and not a failure inside torch.
    buffer = io.BytesIO()
    torch.save(contents, buffer)
    with atomic(path) as temporary:
        temporary.write_bytes(buffer.getbuffer())


class SafeCheckpointIO(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, *_: Any, **__: Any) -> None:
        write_checkpoint(checkpoint, Path(path))

    def load_checkpoint(self, path: Any, *_: Any, **__: Any) -> dict[str, Any]:
        return _read(Path(path))
