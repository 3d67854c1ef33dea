"""Files as users save them, and files with faults."""

import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimation_models import JJM
from estimation_models.jjm.files.reading import read_files
from mse.errors import InputError
from mse.io.text import MAX_FILE_BYTES
from tests.estimation_models.jjm import small


@pytest.fixture
def control(tmp_path):
    return small.write_variant("two_stocks", tmp_path)


def content(path):
    control, data = read_files(path)
    return control, data.digest(), data.fleets, data.indices, data.ageing_error.tolist()


def words_of(text):
    return re.sub("#.*", "", text).split()


def in_lines_of(count, text):
    words = words_of(text)
    return "\n".join(" ".join(words[i : i + count]) for i in range(0, len(words), count))


def set_line(path, label, text, below=1):
    """Replace a line that stands below a label, and return its number."""
    lines = path.read_text().split("\n")
    row = lines.index(f"#{label}") + below
    lines[row] = text(lines[row]) if callable(text) else text
    path.write_text("\n".join(lines))
    return row + 1


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_encoding_and_line_end_with_tabs_and_accents(encoding, line_end, control):
    clean = content(control)
    for path in (control, control.with_suffix(".dat")):
        text = path.read_text().replace(" ", "\t").replace("\n", "\t\t# año… Viña 12\n\n")
        path.write_bytes(("# Evaluación\n" + text).replace("\n", line_end).encode(encoding))
    assert content(control) == clean


@pytest.mark.parametrize("count", [1, 7, 10**6])
def test_labels_and_the_breaking_of_lines_do_not_matter(count, control):
    clean = content(control)
    for path in (control, control.with_suffix(".dat")):
        path.write_text(in_lines_of(count, path.read_text()) + "\nnotes after the end 1 2 3")
    assert content(control) == clean


def test_file_names_may_differ_in_case(control):
    clean = content(control)
    control.with_suffix(".dat").rename(control.with_name("TWO_STOCKS.DAT"))
    assert content(control.with_name("Two_Stocks.CTL")) == clean


@pytest.mark.parametrize("name", ["two_stocks.dat", "..\\input\\two_stocks.dat"])
def test_the_data_file_may_lie_in_the_input_folder(name, control, tmp_path):
    clean = content(control)
    set_line(control, "dataFile", name)
    for folder, path in (("config", control), ("input", control.with_suffix(".dat"))):
        (tmp_path / folder).mkdir()
        path.rename(tmp_path / folder / path.name)
    assert content(tmp_path / "config" / control.name) == clean


def test_files_that_are_absent_or_of_another_kind(control):
    with pytest.raises(InputError, match="name the control file"):
        JJM(control.with_suffix(".dat"))
    with pytest.raises(InputError, match=r"absent\.ctl: cannot be read"):
        JJM(control.with_name("absent.ctl"))
    control.with_suffix(".dat").unlink()
    with pytest.raises(InputError, match=r"line 2, data file name: 'two_stocks\.dat' is neither"):
        JJM(control)


@pytest.mark.parametrize(
    "fault", [lambda s: s.rpartition(" ")[0], lambda s: f"{s} {s.split()[-1]}"]
)
@pytest.mark.parametrize(
    ("suffix", "label", "below", "field"),
    [
        (".dat", "Fcaton", 2, "catch"),
        (".dat", "Fcatonerr", 3, "catch cv"),
        (".dat", "Fagecomp", 5, "age composition of seine"),
        (".dat", "Flengthcomp", 2, "length composition of trawl"),
        (".dat", "Fwtatage", 20, "fleet weights"),
        (".dat", "Index", 2, "values of eggs"),
        (".dat", "Iwtatage", 30, "index weights"),
        (".dat", "Pageerr", 3, "ageing error"),
        (".ctl", "F1_selchange", 1, "selectivity change sigmas of seine"),
        (".ctl", "F2_start", 1, "starting selectivity of trawl"),
        (".ctl", "Pwtatage", 1, "population weights"),
    ],
)
def test_a_missing_or_extra_value_is_placed(suffix, label, below, field, fault, control):
    line = set_line(control.with_suffix(suffix), label, fault, below)
    with pytest.raises(InputError, match=rf"two_stocks{suffix}.*line {line}, (in ')?{field}"):
        read_files(control)


@pytest.mark.parametrize("text", ["{0}\n{1}", "{0}\n{1}\n{2}\n{2}"])
def test_a_slip_in_a_column_is_placed(text, control):
    path = control.with_suffix(".dat")
    first = set_line(path, "Fnumageyears", lambda row: text.format(*row.split()))
    place = f"lines {first} to {first + text.count(chr(10))}, in 'numbers of age years'"
    with pytest.raises(InputError, match=f"missing or extra at {place}"):
        read_files(control)


def test_a_slip_among_single_values_shows_in_the_label(control):
    set_line(control, "SrType", "")
    with pytest.raises(InputError, match=r"SrType: '0' should .* stands under '#AgeError'"):
        read_files(control)


def test_a_lost_value_in_the_real_data_is_placed(shared, tmp_path):
    for name in ("one_stock.ctl", "1.07.dat"):
        (tmp_path / name).write_bytes((shared / "jjm" / "cases" / name).read_bytes())
    lines = (tmp_path / "1.07.dat").read_text().split("\n")
    lines[713] = lines[713].split(maxsplit=1)[1]
    (tmp_path / "1.07.dat").write_text("\n".join(lines))
    with pytest.raises(InputError, match="missing or extra at line 714, in 'index weights'"):
        read_files(tmp_path / "one_stock.ctl")


@pytest.mark.parametrize(
    ("suffix", "label", "text", "message"),
    [
        (".dat", "years", "2000 9999", "last year: '9999' should be at most 2500"),
        (".dat", "years", "2000 1e12", "last year: '1e12' should be at most"),
        (".dat", "ages", "1 5000", "last age: '5000' should be at most 100"),
        (".dat", "nbins", "9000", "number of length bins: '9000' should be at most 500"),
        (".dat", "Fnum", "1000000000", "number of fleets: '1000000000' should be at most 50"),
        (".dat", "Inumyears", "9999 1 1", "numbers of index years: '9999' should be at most 14"),
        (".dat", "Pspwn", "10,5", "spawning month: '10,5' is not a number"),
        (".dat", "Pspwn", "nan", "spawning month: 'nan' is not a number"),
        (".dat", "Fnames", "seine%trawl", "fleet names: has 2 names"),
        (".ctl", "nStocks", "9999", "number of stocks: '9999' should be at most 20"),
        (".ctl", "nregbyStock", "1 9999", "numbers of regimes: '9999' should be at most 20"),
        (".ctl", "Nyrs_sr", "9999 4 3", "numbers of stock-recruit years: '9999' should be at most"),
        (".ctl", "SrType", "5", "SrType: '5' should be at most 4"),
        (".ctl", "phase_Rzero", "1 -1 1", "R0 phases: '-1' would fix R0"),
        (".ctl", "test", "12345", "check value: should be 123456789"),
    ],
)
def test_bad_values_and_huge_sizes_are_refused_before_allocating(
    suffix, label, text, message, control
):
    line = set_line(control.with_suffix(suffix), label, text)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=re.escape(f"{suffix}, line {line}, {message}")):
            read_files(control)
        assert (
            tracemalloc.get_traced_memory()[1] < MAX_FILE_BYTES + 2 * 10**6
        )  # the buffer for reading
    finally:
        tracemalloc.stop()


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    paths = [
        small.write_variant(n, folder) for n in ("two_stocks", "logistic_curves", "older_layout")
    ]
    return [
        {p: words_of(p.read_text()) for p in (path, path.with_suffix(".dat"))} for path in paths
    ]


WORDS = words_of("0 1 2 3 -1 7 50 2000 2013 0.5 1e-320 1e308 -1e308 inf nan x % a%b ² ٣ 1_0 \0")
EDITS = st.tuples(st.integers(0, 1), st.sampled_from(["", *WORDS]))


@settings(max_examples=400)
@given(
    st.integers(0, 2),
    st.integers(0, 1),
    st.lists(EDITS, min_size=1, max_size=3),
    st.randoms(use_true_random=True),
)
def test_damaged_files_give_a_model_or_an_input_error(originals, variant, which, edits, random):
    files = {path: list(words) for path, words in originals[variant].items()}
    words = list(files.values())[which]
    for removed, word in edits:
        position = random.randrange(len(words) if random.random() < 0.7 else 30)
        words[position : position + removed] = [word]
    for path, words in files.items():
        path.write_text("\n".join(words), encoding="utf-8")
    try:
        model = JJM(next(iter(files)))
    except InputError as error:
        assert re.search(r"\.(ctl|dat)(, line \d+|: is not a text file)", str(error))
    else:
        with np.errstate(all="ignore"):
            problem = model.likelihood(model.read())
            assert problem.cold_start().shape == problem.lower.shape


@given(st.binary(max_size=200), st.sampled_from([".ctl", ".dat"]))
def test_arbitrary_bytes_give_an_input_error(originals, noise, suffix):
    for path, words in originals[0].items():
        path.write_bytes(noise if path.suffix == suffix else " ".join(words).encode())
    with pytest.raises(InputError):
        read_files(next(iter(originals[0])))


def test_retro_drops_as_the_official_program_does(tmp_path):
    """It drops as many entries as years, so a series with a gap also loses the new last year."""
    control = small.write_variant("base", tmp_path)
    whole = JJM(control).read()
    set_line(control, "Retro", "2")
    problem = (model := JJM(control)).likelihood(model.read())
    assert problem.data.years[-1] == 2011
    np.testing.assert_array_equal(problem.data.index[:, :2], whole.index[:-2, :2])
    assert whole.index[-3, 2] > 0 and np.isnan(whole.index[-2, 2])
    assert np.isnan(problem.data.index[-1, 2])
    assert problem.layout.control.regimes[0].curve_years == tuple(range(2002, 2009))
    assert problem.layout.control.fleets[0].selectivity.changes.years == (2008, 2009, 2010, 2011)
