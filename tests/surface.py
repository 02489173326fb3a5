"""A description of the public surface. Run against a release, it prints released.json."""

import dataclasses
import inspect
import json

import implicit_inpaint
from implicit_inpaint._cli.arguments import parser


def describe():
    found = {}
    for name in implicit_inpaint.__all__:
        thing = getattr(implicit_inpaint, name)
        if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
            found[name] = [
                f"{'*' * (p.kind == p.KEYWORD_ONLY)}{p.name}"
                + f"={p.default!r}" * (p.default is not p.empty)
                for p in inspect.signature(thing).parameters.values()
            ]
        else:
            found[name] = [base.__name__ for base in thing.__mro__]
        if hasattr(thing, "_schemes"):
            found[f"{name} schemes"] = list(thing._schemes)
    for name, command in parser().commands.items():
        found[f"{name} flags"] = [
            f"{flag} {type(action).__name__} {action.default}"
            for action in command._actions
            for flag in action.option_strings
        ]
    return found


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1))
