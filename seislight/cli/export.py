"""export: write a model as ONNX."""

from collections.abc import Sequence
from pathlib import Path

from seislight.cli.parsing import new_parser, normalise, plain_errors
from seislight.cli.process import quieten_libraries
from seislight.engine.checkpoint import open_checkpoint
from seislight.engine.onnx import export
from seislight.errors import SeislightError
from seislight.files import refuse_to_replace
from seislight.tasks import restore


def main(command: str, arguments: Sequence[str]) -> None:
    quieten_libraries()
    parser = new_parser(command, "Write a model as ONNX.")
    parser.add_argument("--pretrained", type=str, help="A shipped model's name, or a checkpoint.")
    parser.add_argument("--ckpt_path", type=str, help="A checkpoint.")
    parser.add_argument("--output", type=str, help="The file to write.")
    parser.add_argument("--overwrite", type=bool, default=False, help="Replace an earlier file.")
    with plain_errors(parser):
        options = parser.parse_args(normalise(arguments))
    if bool(options.pretrained) == bool(options.ckpt_path) or not options.output:
        raise SeislightError("export needs --output, and one of --pretrained and --ckpt_path.")
    checkpoint = open_checkpoint(options.pretrained or options.ckpt_path)
    path = Path(options.output).expanduser()
    refuse_to_replace([path], options.overwrite, [checkpoint.path])
    error = export(restore(checkpoint, {}), path)
    print(f"{path}: agrees with the checkpoint to {error:.1e} in ONNX Runtime")
