"""info: what a file holds, and how it is read."""

import json
from collections.abc import Sequence

from seislight.cli.parsing import new_parser, plain_errors
from seislight.formats.options import SegyOptions
from seislight.survey.summary import summarise
from seislight.survey.survey import Survey


def main(command: str, arguments: Sequence[str]) -> None:
    parser = new_parser(command, "Say what seismic files hold, and how they are read.")
    parser.usage = "%(prog)s FILE ... [--json] [--segy.NAME VALUE]"
    parser.add_argument("files", nargs="+", help="SEG-Y, SU, SEG-2, radar or .npy files.")
    parser.add_argument("--json", action="store_true", help="Print one JSON object for each file.")
    parser.add_class_arguments(SegyOptions, "segy")
    with plain_errors(parser):
        options = parser.instantiate(parser.parse_args(list(arguments)))
    for path in options.files:
        facts = summarise(Survey(path, options.segy))
        if options.json:
            print(json.dumps(facts))
            continue
        reasons = facts.pop("reasons")
        for name, value in facts.items():
            if value is not None or name == "sample_interval_us":
                shown = f"{value:.6g}" if isinstance(value, float) else value
                print(f"{name:20}{'unknown' if value is None else shown}")
        for name, reason in reasons.items():
            print(f"{'why ' + name:20}{reason}")
