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
# torch does not compress its archives, so one that unpacks to many times its size is not torch's.
MAX_EXPANSION = 4


@dataclass(frozen=True)
class Checkpoint:
    """A checkpoint that has been read and checked. `open_checkpoint` makes one."""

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
        """How messages and reports name it."""
        return f"shipped {self.path.stem}" if self.path.parent == WEIGHTS else str(self.path)

    def load_into(self, model: nn.Module, hint: str = "", strict: bool = True) -> None:
        """Copy the weights into `model`. `hint` joins the message if they do not fit."""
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
        _check_archive(path)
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
    if version != FORMAT_VERSION or not _is_well_formed(contents):
        raise SeislightError(
            f"{path} was not written by seislight, or has been altered. "
            "Use best.ckpt or last.ckpt from a seislight run."
        )
    return contents


def _check_archive(path: Path) -> None:
    """torch does not check the archive's checksums, so damaged weights would load."""
    with zipfile.ZipFile(path) as archive:
        unpacked_bytes = sum(item.file_size for item in archive.infolist())
        if unpacked_bytes > MAX_EXPANSION * path.stat().st_size:
            raise ValueError("The archive is compressed.")
        if archive.testzip() is not None:
            raise ValueError("A checksum is wrong.")


def _is_well_formed(contents: dict[str, Any]) -> bool:
    settings, run = contents.get("hyper_parameters"), contents.get("run", {})
    return (
        isinstance(contents.get("task"), str)
        and all(isinstance(part, dict) for part in (settings, run, contents.get("state_dict")))
        and is_plain([settings, run])
    )


def is_plain(value: Any) -> bool:
    """Whether a setting holds only numbers and text, with nothing that a parser would import.

    LightningCLI imports what a `class_path` names, and what a key such as `_instantiator` does.
    """
    if isinstance(value, dict):
        public_keys = all(isinstance(key, str) and not key.startswith("_") for key in value)
        return public_keys and is_plain([*value.keys(), *value.values()])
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
    """Makes a Trainer write checkpoints atomically, and read them with the checks above."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, *_: Any, **__: Any) -> None:
        write_checkpoint(checkpoint, Path(path))

    def load_checkpoint(self, path: Any, *_: Any, **__: Any) -> dict[str, Any]:
        return _read(Path(path))
