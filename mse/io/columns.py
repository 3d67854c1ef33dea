"""What a column of a table holds, as far as its name tells, in English or Spanish."""

import copy
import re
from collections import Counter
from collections.abc import Iterable
from itertools import filterfalse

import numpy as np

from mse.errors import InputError
from mse.io.tables import Table
from mse.io.tables.table import normalise
from mse.numerics.arrays import Floats
from mse.warnings import Doubt

YEAR, CATCH, INDEX, RECRUITS, EFFORT = "year", "catch", "index", "recruits", "effort"
CV, TAC, OTHER, UNKNOWN = "cv", "tac", "other", "unknown"
FLEET = "fleet"  # the name of the one whose column is a plain `catch`


def _any_of(pattern: str) -> re.Pattern:
    return re.compile(pattern.replace(" ", "|"))


_RATE = re.compile(
    r"(catch|captura)_(rates?|(per|por)_(unit_effort|unidad_de_esfuerzo)|per|por)(?=_|$)"
    r"|tasa_(de_)?captura"
)
_CV = _any_of("cvs?")
_TAC = _any_of("tacs? quotas? cuotas? ctp")
# `obseff` and `obscat` are the names under which the R package CatDyn keeps effort and catch.
_EFFORT = _any_of("efforts? esfuerzos? obseff")
_CATCH = _any_of(
    "catch(es)? capturas? landings? landed desembarques? desembarcos? discards? descartes?"
    " bycatch removals? yield obscat"
)
_CPUE = _any_of("[cl]pu[ea]s?")
_INDEX = _any_of(
    "[cl]pu[ea]s? index(es)? indices? idx surveys? cruceros? campanas? prospeccion"
    " aco?us[a-z]* hidroacustic[ao] abundance abundancia depm mpdh"
)
_RECRUITS = _any_of(r"rec recruit\w* recluta\w* juveniles? yoy larva[el]?")
# With one of these words, a column is neither a catch nor an index.
_OTHER = _any_of(
    "se sd stderr stdev sigma err(or)? var(iance)? varianza desviacion ci lcl ucl lci uci lower"
    " upper lwr upr log ln prices? precios? costs? costos? revenue usd eur lengths? tallas?"
    " longitud notes? notas? comments? comentarios? remarks? observaciones source fuente flag"
    " status units? unidad(es)? years? ano anio months? mes date fecha timing pct percent(age)?"
    " porcentaje share proportion cum cumulative acumulad[ao] limit limite advice advised samples?"
    " muestras? stations? sst temp(erature|eratura)? enso oni soi nao pdo nino mortality"
    " mortalidad residuals? fitted predicted"
)
_WEIGHT, _MEAN = _any_of("weights? wt pesos?"), _any_of("mean avg average medio promedio")
_VESSELS = _any_of("vessels? boats? barcos? hooks anzuelos days dias hours horas trips viajes")
# Beside a word for an index, these tell how it was sampled, unless it is per one of them.
_SAMPLING = _any_of(
    "hauls tows sets lances arrastres transects transectas estaciones records registros nobs size"
    " depth profundidad coverage cobertura duration duracion week semana"
)
_PER = re.compile("(?<![a-z])(per|por)(?![a-z])|/", re.IGNORECASE)
# With one of these, it may be another version of a column, or in another unit.
_DOUBTFUL = _any_of(
    "std nominal raw low high min max alt revised numbers? numero num n value valor ages? edad"
    " counts?"
)
_NUMBERS = _any_of("numbers? numero num n counts?")
_TOTAL = _any_of("totale?s? tot all sum suma combined overall")
UNITS = {"t": "t", "mt": "t", "ton": "t", "tons": "t", "tonnes": "t", "toneladas": "t"}
UNITS |= {"kg": "kg", "kt": "kt", "lb": "lb", "lbs": "lb"}
_MOST_NAMED = 12
_REMEDY = "To use a column, name it in the setting 'catch' or 'index'."


def words(name: str) -> list[str]:
    """`CatchLongline2` has `catch`, `longline` and `2`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z]{2}|[A-Z][a-z])|[()\[\]]", " ", name)
    key = normalise(spaced).replace("high_seas", "highseas")
    return re.findall(r"[^\W\d_]+|\d+", _RATE.sub("cpue", key))


def same_name(one: str, other: str) -> bool:
    return normalise(one).replace("_", "") == normalise(other).replace("_", "")


def _has(found: Iterable[str], pattern: re.Pattern) -> bool:
    return any(map(pattern.fullmatch, found))


def role_of(name: str) -> str:
    """A unit or a remark in brackets does not count."""
    if normalise(name) == YEAR:
        return YEAR
    found = words(re.sub(r"(?<=\S)\s*[(\[].*", "", name))
    is_index, weighed = _has(found, _INDEX), _has(found, _WEIGHT)
    of_catch = _has(found, _CATCH) or is_total(name)
    if _has(found, _CV):
        return CV
    if _has(found, _TAC):
        return TAC
    if _has(found, _OTHER) or (weighed and (_has(found, _MEAN) or not (of_catch or is_index))):
        return OTHER
    if _has(found, _EFFORT):
        return EFFORT
    sampling = _has(found, _SAMPLING) or (_has(found, _VESSELS) and not is_cpue(name))
    if sampling and not of_catch and not (is_index and _PER.search(name)):
        return OTHER
    if _has(found, _RECRUITS):
        return RECRUITS if is_index else UNKNOWN
    if is_index:
        return UNKNOWN if of_catch or weighed or _has(found, _DOUBTFUL) else INDEX
    if of_catch:
        return OTHER if _has(found, _DOUBTFUL) else CATCH
    return UNKNOWN


def is_cpue(name: str) -> bool:
    return _has(words(name), _CPUE)


def source_of(name: str) -> str:
    """`catch_north`, `North CPUE` and `effort_north` are all of `north`."""
    kinds = "|".join(kind.pattern for kind in (_CATCH, _CPUE, _EFFORT))
    return re.sub(rf"(?<![a-z])(?:{kinds})(?![a-z])_?", "", normalise(name)).strip("_")


def qualifiers(name: str) -> list[str]:
    """What a catch's name has besides the word for catch and a unit."""
    return [word for word in words(name) if word not in UNITS and not _CATCH.fullmatch(word)]


def is_total(name: str) -> bool:
    """As in `total_t` or `Captura total`, but not `total_biomass`."""
    return len(found := qualifiers(name)) == 1 and _has(found, _TOTAL)


def listed(names: Iterable[str]) -> str:
    quoted = [f"'{name}'" for name in names]
    more = len(quoted) - _MOST_NAMED
    return ", ".join(quoted[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


class Columns:
    """A table's columns by role. It keeps track of those that nothing has read."""

    def __init__(self, table: Table, with_settings: bool = True) -> None:
        """`with_settings`, the user can name columns in `catch` and `index`."""
        self.with_settings = with_settings
        self.table = _with_distinct_names(table)
        self.roles = {name: role_of(name) for name in self.table.names}
        # A TAC is no observation, so nobody expects it to be read.
        self.unread = [name for name, role in self.roles.items() if role not in (YEAR, TAC)]
        self.notes: list[Doubt] = []

    def find(self, wanted: str) -> str | None:
        return next((name for name in self.roles if same_name(name, wanted)), None)

    def having(self, *roles: str) -> list[str]:
        """Those that are not yet read."""
        return [name for name in self.unread if self.roles[name] in roles]

    def in_numbers(self, role: str) -> list[str]:
        """Such as `catch_numbers` or `cpue_n`, which could also be the size of a sample."""
        rest = {name: filterfalse(_NUMBERS.fullmatch, words(name)) for name in self.unread}
        others = (name for name in rest if self.roles[name] != role)
        return [name for name in others if role_of("_".join(rest[name])) == role]

    def pass_over(self, *names: str | None) -> None:
        self.unread = [name for name in self.unread if name not in names]

    def take(self, name: str) -> Floats:
        values = self.table.numbers(name, minimum=0)
        self.pass_over(self.find(name))
        return values

    def peek(self, name: str) -> Floats | None:
        """None for a column of text."""
        try:
            return self.table.numbers(name)
        except InputError:
            return None

    def is_empty(self, name: str) -> bool:
        return (values := self.peek(name)) is not None and bool(np.isnan(values).all())

    def warnings(self) -> tuple[Doubt, ...]:
        left = [name for name in self.unread if not self.is_empty(name)]
        if not left:
            return tuple(self.notes)
        usable = any(self.roles[name] in (CATCH, INDEX, RECRUITS, UNKNOWN) for name in left)
        remedy = _REMEDY * (usable and self.with_settings)
        text = f"Not read from {self.table.path.name}: {listed(left)}. {remedy}"
        return *self.notes, Doubt("unread-column", text.strip())


def _with_distinct_names(table: Table) -> Table:
    """`Catch (trawl)` and `Catch (line)` differ only in brackets, which a table would drop."""
    counts = Counter(table.columns)
    table = copy.copy(table)
    table.names = tuple(
        " ".join(re.sub(r"[()\[\]]", " ", name).split()) if counts[key] > 1 else name.strip()
        for name, key in zip(table.names, table.columns, strict=True)
    )
    table.columns = tuple(map(normalise, table.names))
    return table
