"""Write reference.md from the docstrings and the registries. Run it with `make reference`."""

import dataclasses
import inspect
import json
import re
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mse
import operating_models
from estimation_models.diagnostics.mcmc import Sampler
from experiments import registry
from experiments.files.experiment import ExperimentFile
from mse.results.metrics import METRICS
from mse.store.variables import TEST_VARIABLES, VARIABLES
from mse.warnings import KINDS

PAGE = Path(__file__).with_name("reference.md")
_NOT_KEYS = {"assessment", "settings"}
_INTRODUCTION = """# Reference

`make reference` writes this page from the code. A key in an experiment file and an argument in
Python have the same name. [Experiment files](experiments.md) shows how the tables fit together.
"""


def meanings(maker: Any) -> dict[str, str]:
    """From the "Attributes:" sections of a function's docstring, or of a class and its bases."""
    found = {}
    for part in reversed(maker.__mro__) if inspect.isclass(maker) else [maker]:
        section = inspect.cleandoc(part.__doc__ or "").partition("Attributes:\n")[2]
        for name, text in re.findall(r"^    (\w+): (.*(?:\n        .*)*)", section, re.MULTILINE):
            found[name] = " ".join(text.split())
    return found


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
    def __init__(self) -> None:
        self.lines, self._nested, self._shown = [_INTRODUCTION], list[type](), set[Any]()

    def heading(self, text: str) -> None:
        self.lines += [f"## {text}", ""]

    def table(self, header: str, rows: list[tuple[str, ...]]) -> None:
        self.lines += [f"| {header} |", "|---" * (header.count("|") + 1) + "|"]
        self.lines += ["| " + " | ".join(c.replace("|", "\\|") for c in row) + " |" for row in rows]
        self.lines.append("")

    def settings(self, maker: Any, kind: str = "") -> None:
        """Keys that a class shown earlier has too are only named."""
        self._shown.add(maker)
        summary = inspect.cleandoc(maker.__doc__ or "").partition("Attributes:")[0].strip()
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

    page = Page()
    page.heading("Experiments")
    for table in (ExperimentFile, mse.Procedure, mse.Trial, mse.Metric, Sampler):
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
    rows = [(f"`{m.name}`", m.label, m.unit, m.better or "") for m in METRICS]
    page.table("metric | meaning | unit | better", rows)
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


if __name__ == "__main__":
    PAGE.write_text(make(), encoding="utf-8")
