"""An invented assessment in plain NumPy, and its tables as programs save them."""

import numpy as np
import openpyxl

YEARS, AGES = np.arange(1991, 2016), np.arange(1, 7)
R0, STEEPNESS = 5e4, 0.6
SAM = {
    "numbers": "ntable",
    "fishing_mortality": "faytable",
    "natural_mortality": "nm",
    "maturity": "mo",
    "stock_weights": "sw",
    "catch_weights": "cw",
    "f_before_spawning": "pf",
    "m_before_spawning": "pm",
}
FLR = dict(
    zip(
        SAM,
        ["stock.n", "harvest", "m", "mat", "stock.wt", "catch.wt", "harvest.spwn", "m.spwn"],
        strict=True,
    )
)


class Invented:
    """`tables` are by year and age. `numbers` has one more year, of survivors."""

    def __init__(self, process=0.0, luck=0.3, of_f=0.2, of_m=0.5, plus_group=True):
        random, ones = np.random.default_rng(3), np.ones((YEARS.size, AGES.size))
        natural, weights = np.array([0.5, 0.3, 0.2, 0.2, 0.2, 0.2]), 0.1 * AGES**1.5
        maturity = np.array([0, 0.4, 0.9, 1, 1, 1])
        level = 0.1 + 0.4 * np.sin(np.linspace(0, 2.8, YEARS.size))
        fishing = np.outer(level, [0.1, 0.5, 1, 1, 1, 1])
        alive = np.exp(natural - natural.cumsum())
        alive[-1] /= 1 - plus_group * np.exp(-0.2)
        self.b0 = R0 * alive @ (np.exp(-of_m * natural) * weights * maturity)
        spawning = np.exp(-of_f * fishing - of_m * natural) * weights * maturity
        total, numbers = natural + fishing, [R0 * alive]
        for year in range(YEARS.size):
            left, depletion = (
                numbers[-1] * np.exp(-total[year]),
                numbers[-1] @ spawning[year] / self.b0,
            )
            recruits = (
                R0 * 4 * STEEPNESS * depletion / (1 - STEEPNESS + (5 * STEEPNESS - 1) * depletion)
            )
            row = np.array([recruits, *left[:-2], left[-2] + plus_group * left[-1]])
            numbers.append(row * np.exp(random.normal(0, [luck, *[process] * 5])))
        self.numbers = np.array(numbers)
        self.caught = self.numbers[:-1] * fishing / total * (1 - np.exp(-total))
        self.ssb = (self.numbers[:-1] * spawning).sum(axis=1)
        self.catch = self.caught @ (1.1 * weights)
        values = fishing, natural, maturity, weights, 1.1 * weights, of_f, of_m
        self.tables = dict(zip(SAM, [self.numbers[:-1], *(ones * v for v in values)], strict=True))


def rows_of(values, corner="year"):
    """It may have a row more than the years, or more ages."""
    header = [corner, *range(1, values.shape[1] + 1)]
    return [header, *([int(YEARS[0]) + n, *row] for n, row in enumerate(values.tolist()))]


def text_of(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def lowestoft(values, title="A table"):
    last = YEARS[0] + len(values) - 1
    return f"{title}\n1 2\n{YEARS[0]} {last}\n1 {values.shape[1]}\n1\n" + text_of(
        values.tolist(), " "
    )


def plain(folder, tables):
    for name, values in tables.items():
        (folder / f"{name}.csv").write_text(text_of(rows_of(values)))
    return folder


def sam(folder, tables):
    """`write.csv` of one result and `write.table` of the other, beside the input files."""
    for name, values in tables.items():
        (folder / f"{SAM[name]}.dat").write_text(lowestoft(values))
    for name, separator, suffix in (("numbers", ",", "csv"), ("fishing_mortality", " ", "txt")):
        (folder / f"{SAM[name]}.dat").unlink()
        header, *rows = rows_of(tables[name], "")
        header = [f'"{cell}"' for cell in header[separator == " " :]]
        rows = [[f'"{row[0]}"', *row[1:]] for row in rows]
        (folder / f"{SAM[name]}.{suffix}").write_text(text_of([header, *rows], separator))
    return folder


def indexed(folder, tables):
    """Files named after the stock, with an index."""
    stock = Invented()
    listed = {"LA": np.tile(stock.catch[:, None], 6), "CN": stock.caught}
    order = (
        "catch_weights stock_weights natural_mortality maturity f_before_spawning m_before_spawning"
    )
    listed |= {SAM[name].upper(): tables[name] for name in order.split()}
    for name, values in (
        listed | {"N": tables["numbers"], "F": tables["fishing_mortality"]}
    ).items():
        (folder / f"COD{name}.DAT").write_text(lowestoft(values))
    (folder / "CODIND.DAT").write_text("Cod\n1\n" + "".join(f"cod{n}.dat\n" for n in listed))
    return folder / "CODIND.DAT"


def flr(folder, tables):
    rows = [["catch", "all", year, "unique", "all", "unique", 1, "NA"] for year in YEARS]
    for name, values in [*tables.items(), ("discards.n", 0 * tables["numbers"])]:
        for (row, column), value in np.ndenumerate(values):
            rows.append(
                [
                    FLR.get(name, name),
                    column + 1,
                    YEARS[0] + row,
                    "unique",
                    "all",
                    "unique",
                    1,
                    value,
                ]
            )
    header = ['""', "slot", "age", "year", "unit", "season", "area", "iter", "data"]
    (folder / "stk.csv").write_text(text_of([header, *([n, *r] for n, r in enumerate(rows, 1))]))
    return folder / "stk.csv"


def long(folder, tables):
    header = ["Year", "Age", "N", "F", "M", "Mat", "Stock weight", "Catch weight", "propF", "propM"]
    rows = [
        [YEARS[row], column + 1, *(values[row, column] for values in tables.values())]
        for row, column in np.ndindex(YEARS.size, AGES.size)
    ]
    (folder / "results.tsv").write_text(text_of([header, *rows[::-1]], "\t"))
    return folder


def turned(folder, tables):
    """Ages down the side, from a spreadsheet with decimal commas, a title and a row of totals."""
    for name, values in tables.items():
        rows = [list(row) for row in zip(*rows_of(values, "Edad"), strict=True)]
        rows[-1][0] = "+gp"
        text = text_of([["Evaluación"], *rows, ["Total", *values.sum(axis=1)]], ";")
        (folder / f"{FLR[name].upper()}.CSV").write_text(text.replace(".", ","), "utf-16")
    return folder


def workbook(folder, tables):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this assessment"])
    for name, values in tables.items():
        sheet = book.create_sheet(name.replace("_", " ").title())
        header, *rows = rows_of(values)
        for row in [["Table 3"], [], ["Year", *(f"Age {age}" for age in header[1:])], *rows]:
            sheet.append(row)
    book.save(folder / "stock.xlsx")
    return folder / "stock.xlsx"
