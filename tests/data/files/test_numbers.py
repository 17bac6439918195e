import numpy as np
import pytest

import sv_jax as sv

pytestmark = pytest.mark.interface


def column(*cells, separator="\t"):
    return f"Date{separator}x\n" + "".join(
        f'2024-01-{day}{separator}"{cell}"\n' for day, cell in enumerate(cells, 13)
    )


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "-0,25", "3"], [1.5, -0.25, 3]),
        (["1,234.5", "12,345,678", "1,000"], [1234.5, 12345678, 1000]),
        (["1.234,5", "1.000"], [1234.5, 1000]),
        (["1 234,5", "1\u00a0000", "2\u202f000,25"], [1234.5, 1000, 2000.25]),
        (["1'234.5", "1\u2019000"], [1234.5, 1000]),
        (["1,23,456.5"], [123456.5]),
        (["0.5%", "-1.25 %", "+2%"], [0.5, -1.25, 2]),
        (["$1.5", "-$2", "$-3", "US$ 4", "£5", "6 EUR"], [1.5, -2, -3, 4, 5, 6]),
        (["1,5 €", "-2,25\u00a0€"], [1.5, -2.25]),
        (["\u22121.5", "\u20132", "1e\u22123"], [-1.5, -2, 0.001]),
        (["(1.5)", "($2,000.5)", "3.5-"], [-1.5, -2000.5, -3.5]),
        (["1.5E-03", "2e+2", ".5", "5."], [0.0015, 200, 0.5, 5]),
        (["1.1K", "2.3M", "1B"], [1100, 2.3e6, 1e9]),
        (["\uff11.\uff15"], [1.5]),
        (["0,123", "1,456"], [0.123, 1.456]),
        (["987", "1.012"], [987, 1012]),
        (["987", "1,012"], [987, 1012]),
        (["1", "1,012"], [1, 1.012]),
        (["1.009", "1.012"], [1.009, 1.012]),
        (["0.1234567890123456789", "9007199254740993"], [0.1234567890123456789, 2.0**53]),
    ],
    ids=ascii,
)
def test_a_spelling_gives_its_value(cells, expected, read):
    assert read(column(*cells))["x"].tolist() == expected


@pytest.mark.parametrize(
    "mark", ["N/A", "n/a", "NA", "null", "NULL", "#N/A", ".", "-", "", " ", "NaN", "ND", "\u2014"]
)
def test_a_mark_for_missing_is_nan_wherever_it_stands(mark, read):
    table = read(column(mark, "1.5", mark, "2", mark))
    np.testing.assert_array_equal(table["x"], [np.nan, 1.5, np.nan, 2, np.nan])
    assert table.attrs["inferred"]["missing_values"] == 3


@pytest.mark.parametrize(
    "mark",
    [
        *("#N/A N/A", "#N/A Field Not Applicable", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?"),
        *("#WERT!", "#¡DIV/0!", "#ДЕЛ/0!", "#####", "Err:502", "$$ER: E100,NO DATA"),
    ],
)
def test_an_error_mark_is_missing_and_reported(mark, read):
    table = read(column(mark, "1.5", mark, mark))
    np.testing.assert_array_equal(table["x"], [np.nan, 1.5, np.nan, np.nan])
    assert table.attrs["inferred"]["error_marks"] == [mark]


def test_further_marks_can_be_given(read):
    table = read(column("1.5", "Closed", "-999.0"), missing=["closed", -999])
    np.testing.assert_array_equal(table["x"], [1.5, np.nan, np.nan])


def test_a_comma_before_three_digits_follows_the_separator_or_is_asked_about(read):
    assert read(column("1,234", separator=";"))["x"].item() == 1.234
    assert read(column("1,234", separator=","))["x"].item() == 1234
    with pytest.raises(sv.InputError, match=r"Line 2, column 'x', holds '1,234'.*decimal="):
        read(column("1,234"))
    assert read(column("1,234"), decimal=",")["x"].item() == 1.234
    assert read(column("1,234"), decimal=".")["x"].item() == 1234


def test_another_column_settles_the_decimal_mark_even_if_it_is_not_asked_for(read):
    assert read("a;b\n1.234;0,5\n2.345;0,25\n", columns="a")["a"].tolist() == [1234, 2345]


@pytest.mark.parametrize("stray", ["1,5", "0,125", "1.2.3", "12,34.5", "1_000", "--1"])
def test_a_cell_in_another_convention_is_refused(stray, read):
    with pytest.raises(sv.InputError, match="Line 4, column 'x'"):
        read(column("1.5", "2.25", stray, "3.5"))
