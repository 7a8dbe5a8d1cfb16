"""Print, as JSON, what the installed sapporo-ext offers to programs. It runs under each release and under today's code.

Usage: surface.py NAME...   Each name is a public object to describe, beside those in the packages' `__all__`.
"""

import dataclasses
import enum
import inspect
import json
import pkgutil
import sys
from importlib import import_module

import flask
import typer.main
import yaml

import sapporo_ext
from sapporo_ext.base.settings import Settings
from sapporo_ext.base.shipped import shipped_folder
from sapporo_ext.cli.app import build_app


def flags(command, words):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    yield from (f"{words} argument {position}" for position in range(len(arguments)))
    for option in (each for each in command.params if each not in arguments):
        yield from (f"{words} {flag}" for flag in (*option.opts, *option.secondary_opts))
        yield from (f"{words} {option.opts[0]}={choice}" for choice in getattr(option.type, "choices", ()))
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{words} {name}")


def routes():
    for file in shipped_folder("openapi").glob("*.yaml"):
        document = yaml.safe_load(file.read_text())
        for path, item in document["paths"].items():
            for method in item.keys() - {"parameters"}:
                route = f"{method} {document['servers'][0]['url']}{path}"
                yield route
                for parameter in (*item.get("parameters", ()), *item[method].get("parameters", ())):
                    yield f"{route} {parameter.get('name') or parameter['$ref'].rpartition('/')[2]}"
    pages = flask.Flask("pages")
    pages.register_blueprint(import_module("sapporo_ext.api.pages").blueprint)
    yield from (f"{method} {rule.rule}" for rule in pages.url_map.iter_rules() for method in rule.methods)


def describe(name, value):
    """Each public name in an object, with its parameters if it can be called."""
    try:
        parameters = () if isinstance(value, enum.EnumType) else inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        parameters = ()
    yield name, [(each.name, each.kind.name, each.default is each.empty) for each in parameters]
    if inspect.isclass(value):
        own = [base for base in value.__mro__ if base.__module__.startswith("sapporo_ext")]
        members = {member for base in own for member in (*vars(base), *inspect.get_annotations(base))}
        for member in (member for member in members if not member.startswith("_")):
            found = getattr(value, member, None)
            yield from describe(f"{name}:{member}", found if inspect.isroutine(found) else None)


def main():
    found = list(pkgutil.walk_packages(sapporo_ext.__path__, "sapporo_ext."))
    packages = [import_module(each.name) for each in found if each.ispkg]
    names = [f"{package.__name__}.{name}" for package in packages for name in vars(package).get("__all__", ())]
    objects = {name: pkgutil.resolve_name(":".join(name.rsplit(".", 1))) for name in (*names, *sys.argv[1:])}
    defaults = Settings()
    surface = {
        "flags": list(flags(typer.main.get_command(build_app()), "sapporo-ext")),
        "routes": list(routes()),
        "settings": [f"{field.name}={getattr(defaults, field.name)}" for field in dataclasses.fields(Settings)],
        "modules": [each.name for each in found if ".shipped." not in each.name and "__main__" not in each.name],
        "objects": list(objects),
        "signatures": dict(pair for name, value in objects.items() for pair in describe(name, value)),
    }
    print(json.dumps(surface))


if __name__ == "__main__":
    main()
