"""The public surface as plain data: names, arguments, defaults, flags and scenario keys."""

import dataclasses
import importlib
import inspect
import typing

import pydantic
import typer.main

from fdswitch.cli.app import app
from fdswitch.scenario.schema import Document

PACKAGES = ("", ".hydro", ".hydro.records", ".scenario", ".report", ".testing")
# Import paths that the manual shows, beside the packages' own lists of names.
SHOWN = ("fdswitch.report.convergence:plot_convergence",)
# The methods and attributes that docs/api.md lists. A dataclass's fields count too.
MEMBERS = {
    "fdswitch:SwitchingProblem": "modes stationary",
    "fdswitch:Diffusion": "drifts volatilities",
    "fdswitch:Grid": "axes names shape size",
    "fdswitch.hydro:Unit": "efficiency",
    "fdswitch.hydro:Plant": "modes unit_names running operate costs full_year",
    "fdswitch.hydro:FlowModel": "fit simulate blend operator process",
    "fdswitch.scenario:Scenario": "backtest calibrate seasonal_problem seasonal_solution advise",
}
REQUIRED = "required"


def find(place):
    """The object at "module:name.member"."""
    module, _, path = place.partition(":")
    found = importlib.import_module(module)
    for name in path.split("."):
        found = getattr(found, name)
    return found


def places():
    for package in PACKAGES:
        for name in importlib.import_module(f"fdswitch{package}").__all__:
            yield f"fdswitch{package}:{name}"
    yield from SHOWN
    for owner, members in MEMBERS.items():
        fields = getattr(find(owner), "__dataclass_fields__", ())
        yield from (f"{owner}.{name}" for name in members.split() if name not in fields)


def describe(place):
    """Its kind, its arguments as [name, how it is passed, default], and its fields or bases."""
    thing = find(place)
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return {"kind": "exception", "has": [base.__name__ for base in thing.__mro__[1:]]}
    if not callable(thing):
        return {"kind": "attribute"}
    arguments = [
        [each.name, each.kind.name, REQUIRED if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(thing).parameters.values()
    ]
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    return {"kind": "callable", "arguments": arguments, "has": [each.name for each in fields]}


def commands():
    """By command, each argument or flag with its spellings and default."""
    group = typer.main.get_command(app)
    return {
        name: {
            each.name: {
                "spellings": each.opts if each.param_type_name == "option" else [],
                "default": REQUIRED if each.required else str(each.default),
            }
            for each in command.params
        }
        for name, command in {"": group, **group.commands}.items()
    }


def scenario_keys(table=Document, prefix=""):
    """Each key, and whether it is required."""
    keys = {}
    for name, field in table.model_fields.items():
        keys[prefix + name] = field.is_required()
        for kind in (field.annotation, *typing.get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, pydantic.BaseModel):
                keys |= scenario_keys(kind, f"{prefix}{name}.")
    return keys
