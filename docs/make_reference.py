"""Write reference.md and python.md from the code. Run it, or `make reference`."""

import ast
import dataclasses
import functools
import importlib
import inspect
import json
import re
import textwrap
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mse
import operating_models
from estimation_models.diagnostics.forecast import ForecastSettings
from estimation_models.diagnostics.mcmc import Sampler
from experiments import registry
from experiments.files.comparison import ComparisonFile
from experiments.files.experiment import ExperimentFile
from mse.results.catalogue import ON_REQUEST
from mse.results.metrics import METRICS
from mse.store.variables import TEST_VARIABLES, VARIABLES
from mse.warnings import KINDS

PACKAGES = "mse", "operating_models", "estimation_models", "hcr", "experiments"
_NOT_KEYS = {"assessment", "settings"}
_INTRODUCTION = """# Reference

`make reference` writes this page from the code. A key in an experiment file and an argument in
Python have the same name. [Experiment files](experiments.md) shows how the tables fit together.
"""
_PYTHON_INTRODUCTION = """# Python reference

`make reference` writes this page from the code. It has every public name of the five packages.
The meanings of settings are in [the reference of keys](reference.md).
"""


def meanings(maker: Any) -> dict[str, str]:
    """From the "Attributes:" sections of a function's docstring, or of a class and its bases."""
    found = {}
    for part in reversed(maker.__mro__) if inspect.isclass(maker) else [maker]:
        section = inspect.cleandoc(part.__doc__ or "").partition("Attributes:\n")[2]
        for name, text in re.findall(r"^    (\w+): (.*(?:\n        .*)*)", section, re.MULTILINE):
            found[name] = " ".join(text.split())
    return found


def summary_of(thing: Any) -> str:
    text = inspect.cleandoc(thing.__doc__ or "")
    made_up = text.startswith(f"{getattr(thing, '__name__', '')}(")  # by dataclasses
    return "" if made_up else text.partition("Attributes:")[0].strip()


def keys(maker: Any) -> Iterator[tuple[str, Any, Any]]:
    """Each key's name, default and type."""
    if not dataclasses.is_dataclass(maker):
        for name, key in inspect.signature(maker).parameters.items():
            yield (
                name,
                dataclasses.MISSING if key.default is key.empty else key.default,
                key.annotation,
            )
        return
    for field in dataclasses.fields(maker):
        yield (
            field.name,
            field.default_factory() if callable(field.default_factory) else field.default,
            field.type,
        )


def tables_within(annotation: Any) -> Iterator[type]:
    if hasattr(annotation, "__pydantic_fields__") and inspect.isclass(annotation):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from tables_within(argument)


def show_default(value: Any) -> str:
    if value is dataclasses.MISSING:
        return "required"
    if value is None or dataclasses.is_dataclass(value) or value in ((), {}, ""):
        return ""
    return f"`{json.dumps(value, default=str)}`"


class Page:
    def __init__(self, introduction: str) -> None:
        self.lines, self._nested, self._shown = [introduction], list[type](), set[Any]()

    def heading(self, text: str) -> None:
        self.lines += [f"## {text}", ""]

    def table(self, header: str, rows: list[tuple[str, ...]]) -> None:
        self.lines += [f"| {header} |", "|---" * (header.count("|") + 1) + "|"]
        self.lines += ["| " + " | ".join(c.replace("|", "\\|") for c in row) + " |" for row in rows]
        self.lines.append("")

    def settings(self, maker: Any, kind: str = "") -> None:
        """Keys that a class shown earlier has too are only named."""
        self._shown.add(maker)
        summary = summary_of(maker)
        self.lines += [
            f"### {maker.__name__}",
            "",
            f'`kind = "{kind}"`. ' * bool(kind) + summary,
            "",
        ]
        bases = [base for base in getattr(maker, "__mro__", ())[1:] if base in self._shown]
        inherited = list(keys(bases[0])) if bases else []
        known, rows = meanings(maker), []
        for name, default, annotation in keys(maker):
            if name not in _NOT_KEYS and (name, default, annotation) not in inherited:
                nested = list(dict.fromkeys(tables_within(annotation)))
                self._nested += nested
                links = [f" See {self._link(table)}." for table in nested]
                rows.append((f"`{name}`", show_default(default), known[name] + "".join(links)))
        if bases:
            self.lines += [f"It takes the keys of {self._link(bases[0])}.", ""]
        if rows:
            self.table("key | default | meaning", rows)

    def kinds(self, role: str, names: dict[str, str]) -> None:
        for kind in names:
            self.settings(registry.built_in(role, kind), kind)

    def nested_tables(self) -> None:
        for table in self._nested:  # it grows as it is read
            if table not in self._shown:
                self.settings(table)

    @staticmethod
    def _link(maker: Any) -> str:
        return f"[{maker.__name__}](#{maker.__name__.lower()})"


def make() -> str:
    from hcr.limits import LimitedRule
    from operating_models.base import Conditioned

    page = Page(_INTRODUCTION)
    page.heading("Experiments")
    for table in (ExperimentFile, mse.Procedure, mse.Trial, mse.Metric, Sampler):
        page.settings(table)
    page.heading("Comparisons and forecasts")
    for table in (ComparisonFile, ForecastSettings):
        page.settings(table)
    page.heading("Truths")
    page.kinds("stock", registry.STOCKS)
    page.settings(Conditioned)
    for name in ("AgeStructured", "Aggregated", "Monthly"):
        page.settings(getattr(operating_models, name))
    page.heading("Estimators")
    page.kinds("estimator", registry.ESTIMATORS)
    page.heading("Rules")
    page.settings(LimitedRule)
    page.kinds("rule", registry.RULES)
    page.heading("Tables within those")
    page.nested_tables()
    page.heading("Metrics")
    for heading, metrics in (("metric", METRICS), ("metric given on request", ON_REQUEST)):
        rows = [(f"`{m.name}`", m.label, m.unit, m.better or "") for m in metrics]
        page.table(f"{heading} | meaning | unit | better", rows)
    page.heading("Warnings")
    page.table(
        "code | meaning | [rare](warnings.md#where-they-appear) up to",
        [(f"`{k}`", v.meaning, f"{v.by_chance:.1%}" * (v.by_chance > 0)) for k, v in KINDS.items()],
    )
    for title, variables in (("closed loop", VARIABLES), ("simulation test", TEST_VARIABLES)):
        page.heading(f"Variables stored by a {title}")
        page.table(
            "variable | by scenario, procedure, replicate and | unit | meaning",
            [
                (f"`{k}`", ", ".join(v.dimensions), v.unit, v.description)
                for k, v in variables.items()
            ],
        )
    return "\n".join(page.lines)


def definition(thing: Any) -> Any:
    """From the source, so that types read as they were written, in every version of Python."""
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def signature(name: str, function: Any) -> str:
    node = definition(function)
    for given in (node.args.posonlyargs, node.args.args):
        given[:] = [each for each in given if each.arg not in ("self", "cls")]
    returns = f" -> {ast.unparse(node.returns)}" if node.returns and name == node.name else ""
    return f"{name}({ast.unparse(node.args)}){returns}"


def own_bases(cls: type) -> list[type]:
    return [base for base in reversed(cls.__mro__) if base.__module__.split(".")[0] in PACKAGES]


def fields_of(cls: type) -> list[tuple[str, str, str, str]]:
    """Each one's name, type, default and comment."""
    written = {}
    for base in own_bases(cls):
        lines = inspect.getsource(base).splitlines()
        for node in definition(base).body:
            if isinstance(node, ast.AnnAssign):
                comment = lines[node.end_lineno - 1].partition("  # ")[2]
                written[node.target.id] = ast.unparse(node.annotation), comment
    return [
        (name, written[name][0], str(Default(key)), written[name][1])
        for name, key in inspect.signature(cls).parameters.items()
        if name in written and not name.startswith("_")
    ]


class Default:
    """A parameter's default if it is short and plain, and otherwise dots."""

    def __init__(self, key: inspect.Parameter) -> None:
        plain = isinstance(key.default, int | float | str | tuple | None)
        short = plain and len(repr(key.default)) < 30
        self._text = "" if key.default is key.empty else repr(key.default) if short else "..."

    def __repr__(self) -> str:
        return self._text


def members(owner: Any) -> list[tuple[str, str]]:
    """A class's public methods and properties, or a module's functions."""
    if inspect.ismodule(owner):
        found = {name: getattr(owner, name) for name in owner.__all__}
    else:
        found = {name: each for base in own_bases(owner) for name, each in vars(base).items()}
    rows = []
    for name, member in found.items():
        if name.startswith("_") and name != "__call__":
            continue
        if isinstance(member, property | functools.cached_property):
            function = getattr(member, "fget", None) or member.func
            shown = f"{name}: {signature(function.__name__, function).rpartition(' -> ')[2]}"
        elif inspect.isfunction(function := getattr(member, "__func__", member)):
            shown = signature(name, function)
        else:
            continue
        rows.append((f"`{shown}`", " ".join(summary_of(function).split())))
    return rows


def describe(page: Page, package: str, name: str, thing: Any, settings: str) -> None:
    fields, call, known = [], "", meanings(thing)
    if dataclasses.is_dataclass(thing) or hasattr(thing, "_fields"):
        fields, keys = fields_of(thing), inspect.signature(thing).parameters.values()
        bare = [
            k.replace(default=k.default if k.default is k.empty else Default(k), annotation=k.empty)
            for k in keys
        ]
        call = f"{name}{inspect.Signature(bare)}"
    elif makers := [
        each for each in (thing, thing.__init__, thing.__new__) if inspect.isfunction(each)
    ]:
        call = signature(name, makers[0])
    elif inspect.isclass(thing):
        call = f"class {name}({', '.join(base.__name__ for base in thing.__bases__)})"
    page.lines += [f"### {package}.{name}", ""]
    if call:
        joined = re.sub("(?<!,) ", "\0", call)  # so that lines break only after commas
        wrapped = textwrap.fill(
            joined, 100, subsequent_indent="    ", break_on_hyphens=False
        ).replace("\0", " ")
        page.lines += ["```text", wrapped, "```", ""]
    if summary := summary_of(thing):
        page.lines += [summary, ""]
    if f"\n### {name}\n" in settings:
        page.lines += [f"See [its settings](reference.md#{name.lower()}).", ""]
    elif fields:
        rows = [
            (f"`{key}`", f"`{kind}`", f"`{default}`" * bool(default), known.get(key, comment))
            for key, kind, default, comment in fields
        ]
        page.table("field | type | default | meaning", rows)
    elif known:
        page.table("name | meaning", [(f"`{key}`", text) for key, text in known.items()])
    if not inspect.isfunction(thing) and (rows := members(thing)):
        page.table("member | what it does", rows)


def make_python() -> str:
    page, settings = Page(_PYTHON_INTRODUCTION), make()
    for package in map(importlib.import_module, PACKAGES):
        page.heading(package.__name__)
        names = sorted(package.__all__, key=str.lower)
        links = (f"[{name}](#{package.__name__}{name.lower()})" for name in names)
        page.lines += [", ".join(links), ""]
        for name in names:
            describe(page, package.__name__, name, getattr(package, name), settings)
    return "\n".join(page.lines)


PAGES = {"reference.md": make, "python.md": make_python}

if __name__ == "__main__":
    for file, maker in PAGES.items():
        Path(__file__).with_name(file).write_text(maker(), encoding="utf-8", newline="\n")
