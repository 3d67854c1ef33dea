"""The file of a sensitivity analysis: its keys, and the variants that they stand for."""

from dataclasses import KW_ONLY, field
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from experiments.files.grids import Axes, cross, grid_axes
from experiments.files.parts import kind_table
from experiments.files.toml_tables import Table, as_table, at, merge
from mse.errors import InputError, unknown
from mse.settings import Number, Whole, settings

MAX_FITS = 200
_KEYS_OF = {
    "series": {"panels"},
    "values": {"rows", "printed", "year", "between"},
    "components": {"rows", "printed"},
}


@settings
class Exhibit:
    """A further table or figure on a comparison's page.

    Attributes:
        title: Its heading.
        kind: A figure of `series`, of the `fit` to indices and catches, or of the equilibrium
            `yield`; or a table of `values`, or of the objective's `components`.
        note: Text under the heading.
        fits: The variants to show, by name or by number from 1. By default all, but only the
            first for `yield` and for panels of several quantities.
        panels: For `series`: by each panel's title, its quantities by their labels, or just one.
        rows: By label: for `values` a quantity, and for `components` a list of those to add up.
        printed: By a row's label, published figures to show beside ours, from the first fit on.
        year: For `values`. By default each fit's last.
        between: For `values`: a range, to count the fits whose first row lies in it.
    """

    _: KW_ONLY
    title: str
    kind: Literal["series", "fit", "yield", "values", "components"]
    note: str = ""
    fits: tuple[Whole | str, ...] = ()
    panels: dict[str, str | dict[str, str]] = field(default_factory=dict)
    rows: dict[str, str | tuple[str, ...]] = field(default_factory=dict)
    printed: dict[str, tuple[Number, ...]] = field(default_factory=dict)
    year: Whole | None = None
    between: tuple[Number, Number] | None = None

    def __post_init__(self) -> None:
        own = _KEYS_OF.get(self.kind, set())
        for key in sorted(set().union(*_KEYS_OF.values())):
            if getattr(self, key) and key not in own:
                raise ValueError(f"{key} does not apply to the kind '{self.kind}'")
            if not getattr(self, key) and key in own & {"panels", "rows"}:
                raise ValueError(f"the kind '{self.kind}' needs {key}")
        for label in sorted(self.printed.keys() - {*self.rows, "Total"}):
            raise ValueError(f"printed: {unknown('row', label, self.rows)}")
        if self.kind == "values" and not all(isinstance(row, str) for row in self.rows.values()):
            raise ValueError("each of the rows should name one quantity")


@settings
class ComparisonFile:
    """The keys of a file for `mse compare`.

    Attributes:
        title: Of the page.
        note: Text under it.
        data: The file to fit, unless the command names one.
        truth: Simulates the data if there is no file. It is as in an experiment.
        seed: Of those data.
        last_year: The last year of data for every fit.
        names: New names for fleets and indices, by their names in the data.
        base: The settings that all variants share, with the estimator's `kind`.
        simulated: Changes to `base` that apply only to simulated data.
        variants: By name, changes to `base`. One may have a `kind`, a `grid` or `data` of its own.
        axes: By name, an axis's labels with their changes. Every variant is fitted at each
            combination of labels.
        grid: Lists of values, by setting. Each is a further axis.
        data_terms: For AIC and BIC of your own model: the components that are its data's negative
            log likelihood, with every constant that differs between variants.
        show: Further tables and figures.
    """

    _: KW_ONLY
    title: str = "Sensitivity analysis"
    note: str = ""
    data: str | None = None
    truth: Any = None
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    last_year: Whole | None = None
    names: dict[str, str] = field(default_factory=dict)
    base: Any = field(default_factory=dict)
    simulated: dict[str, Any] = field(default_factory=dict)
    variants: dict[str, Any] = field(default_factory=dict)
    axes: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)
    grid: dict[str, Any] = field(default_factory=dict)
    data_terms: tuple[str, ...] = ()
    show: tuple[Exhibit, ...] = ()


class Variant(NamedTuple):
    settings: Table  # with its `kind`, and perhaps its own `data`
    levels: dict[str, str]  # its label on each axis


def expand_variants(file: ComparisonFile, simulated: bool) -> dict[str, Variant]:
    """Each listed variant at each combination of the axes, by name."""
    with at("base"):
        base = merge(kind_table(file.base), file.simulated if simulated else {})
    for name in (name for name, labels in file.axes.items() if not labels):
        raise InputError(f"axes.{name}: should have at least one label")
    with at("grid"):
        shared: Axes = file.axes | grid_axes(file.grid)
    variants: dict[str, Variant] = {}
    for name, value in (file.variants or {"": {}}).items():
        with at(f"variants.{name}" if name else "grid"):
            own = as_table(value) if isinstance(value, dict) else _of_kind(value)
            axes = shared | grid_axes(own.pop("grid", {}))
            for labels, changes in cross(axes, MAX_FITS):
                full_name = ", ".join(filter(None, (name, *labels))) or "base"
                if full_name in variants:
                    raise InputError(f"two fits would be named '{full_name}'")
                levels = {"variant": name} if len(file.variants) > 1 and shared else {}
                levels |= dict(zip(axes, labels, strict=True))
                variants[full_name] = Variant(merge(_over(base, own), changes), levels)
        if len(variants) > MAX_FITS:
            raise InputError(f"there would be more than the limit of {MAX_FITS} fits")
    return variants


def _of_kind(value: Any) -> Table:
    """A name, or from Python the estimator itself."""
    return {"kind": value} if callable(getattr(value, "fit", value)) else kind_table(value)


def _over(base: Table, own: Table) -> Table:
    """Another kind of estimator has no use for the base's settings."""
    another = "kind" in base and own.get("kind", base["kind"]) != base["kind"]
    return own if another else merge(base, own)
