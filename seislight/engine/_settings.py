"""A task's settings, in groups. Configs, checkpoints and scripts give them as one flat list."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import Field, dataclass, fields, replace
from typing import Any

from seislight.errors import SeislightError, suggestion

CUSTOM_NETWORK = "custom_network"
# What a checkpoint can hold. With `Any` in it, the parser would import a `class_path`.
PlainArguments = dict[str, bool | int | float | str | list[int] | list[float] | None]


@dataclass(frozen=True, kw_only=True)
class BaseArchitecture:
    """What every task's `Architecture` has.

    Args:
        custom_network: Your own nn.Module in place of the network, as package.module.Class.
        custom_network_args: The arguments of that class.
    """

    custom_network: str | None = None
    custom_network_args: PlainArguments | None = None


def require_positive(settings: object, *names: str) -> None:
    """Refuse any of the named settings that is neither None nor a finite number above 0."""
    for name in names:
        value = getattr(settings, name)
        if value is not None and not 0 < value < math.inf:
            raise SeislightError(f"--model.{name} is {value}. Give a number above 0.")


def require_fraction(settings: object, *names: str) -> None:
    """Refuse any of the named settings that is below 0, or 1 or more."""
    for name in names:
        if not 0 <= (value := getattr(settings, name)) < 1:
            raise SeislightError(f"--model.{name} is {value}. Give 0 to under 1.")


def network_name(network: Any) -> str | None:
    """How a checkpoint names a module, its class, or the path of that."""
    if network is None or isinstance(network, str):
        return network
    kind = network if isinstance(network, type) else type(network)
    return f"{kind.__module__}.{kind.__qualname__}"


def with_flat_arguments(positional: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """For a constructor whose arguments are dataclasses: also take their fields, one by one.

    The fields become the constructor's signature, its help, and the task's hyperparameters. A field
    that is given by itself replaces its group's value.

    Args:
        positional: The fields that may be given by position, in order. Any other needs its name.
    """

    def decorate(construct: Callable[..., None]) -> Callable[..., None]:
        _, *arguments = inspect.signature(construct).parameters.values()
        groups = {argument.name: argument.annotation for argument in arguments}
        signature = _flat_signature(groups, positional.split())

        def flat(self: Any, *values: Any, **named: Any) -> None:
            given = {name: named.pop(name) for name in groups if name in named}
            if unknown := sorted(named.keys() - signature.parameters.keys()):
                hint = suggestion(unknown[0], signature.parameters)
                raise TypeError(f"{type(self).__name__} has no setting {unknown[0]}.{hint}")
            singles = signature.bind(self, *values, **named).arguments
            built = {name: _group(kind, given.get(name), singles) for name, kind in groups.items()}
            construct(self, **built)
            settings = {key: value for each in built.values() for key, value in vars(each).items()}
            # What the constructor itself has stated, such as a default that it resolved, stands.
            settings |= {CUSTOM_NETWORK: network_name(settings[CUSTOM_NETWORK]), **self.hparams}
            # The caller's frame gives the arguments of a subclass's constructor, if there is one.
            self.save_hyperparameters(logger=False, frame=inspect.currentframe().f_back)  # type: ignore[union-attr]
            ordered = {name: settings[name] for name in signature.parameters if name != "self"}
            self.hparams.update(ordered)
            self._hparams_initial.update(ordered)

        flat.__name__, flat.__qualname__ = construct.__name__, construct.__qualname__
        flat.__module__, flat.__doc__ = construct.__module__, _help(groups)
        flat.__signature__ = signature  # type: ignore[attr-defined]
        flat.__annotations__ = {name: each.type for name, each in _fields(groups).items()}
        return flat

    return decorate


def _fields(groups: Mapping[str, Any]) -> dict[str, Field[Any]]:
    return {each.name: each for group in groups.values() for each in fields(group)}


def _flat_signature(groups: Mapping[str, Any], positional: list[str]) -> inspect.Signature:
    known, by_position = _fields(groups), inspect.Parameter.POSITIONAL_OR_KEYWORD
    parameters = [
        inspect.Parameter(
            name,
            by_position if name in positional else inspect.Parameter.KEYWORD_ONLY,
            default=known[name].default,
            annotation=known[name].type,
        )
        for name in dict.fromkeys([*positional, *known])
    ]
    return inspect.Signature([inspect.Parameter("self", by_position), *parameters])


def _group(kind: Any, given: Any, singles: Mapping[str, Any]) -> Any:
    own = {each.name: singles[each.name] for each in fields(kind) if each.name in singles}
    return kind(**own) if given is None else replace(given, **own)


def _help(groups: Mapping[str, Any]) -> str:
    """The `Args` of every group's docstring, as one list."""
    classes = [each for group in groups.values() for each in group.__mro__]
    found = (re.search(r"\nArgs:\n(.*)", inspect.getdoc(each) or "", re.S) for each in classes)
    return "Settings.\n\nArgs:\n" + "\n".join(match[1] for match in found if match)
