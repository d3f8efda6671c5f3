"""Sales files as people save them, to histories."""

import datetime
import re
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import read, sales_of

from markov_pricing_inventory import InputError

WEEKS = [0, 1, 2, 5, 6, 7, 8, 9, 10]
MONDAYS = [datetime.date(2023, 12, 4) + datetime.timedelta(weeks=week) for week in WEEKS]


def with_times(times, heading="date"):
    return f"{heading};price;units\n" + "".join(f"{time};2.5;{10 + row}\n" for row, time in enumerate(times))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%y",
        "%m/%d/%y 12:00 AM",
        "%y-%m-%d",
        "%Y%m%d",
        "%d-%b-%y",
        "%A, %B %d, %Y",
        "w/e %d %b %Y",
        "%Y-%m-%dT00:00:00+01:00",
        "%Y年%m月%d日",
        "%G-W%V",
        "KW %V/%G",
        "%G%V",
    ],
)
def test_date_spellings_give_the_same_periods_and_gaps(spelling):
    (history,) = read(with_times([day.strftime(spelling) for day in MONDAYS])).histories
    assert history.periods.tolist() == WEEKS
    assert history.units.tolist() == list(range(10, 19))
    assert "no record: 2 of 11" in history.warnings[0]


@pytest.mark.parametrize(
    "times",
    [
        ["2023-11", "2023-12", "2024-01", "2024-03"],
        ["Nov-23", "Dec-23", "Jan-24", "Mar-24"],
        ["novembre 2023", "décembre 2023", "janvier 2024", "mars 2024"],
        ["30.11.2023", "31.12.2023", "31.01.2024", "31.03.2024"],
        ["Q3 2023", "Q4 2023", "Q1 2024", "Q3 2024"],
        ["45231", "45261", "45292", "45352"],
        ["Week 8", "Week 9", "Week 10", "Week 12"],
        ["2024-01-01", "2024-01-29", "2024-02-26", "2024-04-22"],
        ["998", "999", "1,000", "1,002"],
    ],
)
def test_months_quarters_and_plain_periods(times):
    assert read(with_times(times)).histories[0].periods.tolist() == [0, 1, 2, 4]


def test_newest_first_is_put_in_order_whatever_the_date_column_is_called():
    (history,) = read(with_times(reversed(MONDAYS), heading="Wk. to")).histories
    assert history.units.tolist() == list(range(18, 9, -1))
    assert history.times[0] == "2023-12-04"


def test_day_and_month_in_doubt_are_asked_for():
    text = with_times(["01/02/2024", "01/03/2024", "01/04/2024"])
    with pytest.raises(InputError, match=r"line 2.*1 February 2024 or 2 January 2024.*--dates dmy or --dates mdy"):
        read(text)
    assert "A period is a month." in read(text, dates="dmy").notes
    assert "A period is a day." in read(text, dates="mdy").notes


def test_a_decimal_mark_in_doubt_is_asked_for():
    text = "week;price;units\n1;1,250;7\n2;1,375;9\n"
    with pytest.raises(InputError, match="--decimal"):
        read(text)
    assert read(text, decimal="comma").histories[0].prices.tolist() == [1.25, 1.375]


def test_weekdays_never_traded_are_not_gaps():
    (history,) = read(with_times(pd.bdate_range("2024-01-01", periods=30).date)).histories
    assert history.periods.tolist() == list(range(30))


def test_a_week_moved_by_a_holiday_is_still_that_week():
    times = ["2023-12-11", "2023-12-18", "2023-12-26", "2024-01-01", "2024-01-08", "2024-01-15"]
    assert read(with_times(times)).histories[0].periods.tolist() == list(range(6))


def test_weeks_that_restart_take_the_year_beside_them():
    (history,) = read("Year,Week,Price,Qty\n2024,1,2,7\n2023,52,2,6\n2023,51,2,5\n").histories
    assert (history.periods.tolist(), history.units.tolist()) == ([0, 1, 2], [5, 6, 7])


def test_a_report_with_titles_totals_and_merged_cells():
    sales = read(
        "Umsatzbericht 2024\n\nArtikel;KW;Preis (€);Menge\n"
        "Total;1;2,50 €;1.200\n;2;2,75 €;950\nSumme;;;2.150\n"
        "Tee;1;3,00 €;14\n;2;3,00 €;15\n;;;\nGesamt;;;2.179\nQuelle: Kasse\n"
    )
    found = {history.item: (history.prices.tolist(), history.units.tolist()) for history in sales.histories}
    assert found == {"Total": ([2.5, 2.75], [1200, 950]), "Tee": ([3, 3], [14, 15])}
    assert "Skipped as totals or remarks: lines 6, 10, 11." in sales.notes


@pytest.mark.parametrize("text", ["t,price,units\n1,2,5\n2,2,6\n3,2,7\n,,18\n", "price,units\n2,5\n2,6\n2,7\n6,18\n"])
def test_a_total_without_a_label_is_not_a_period(text):
    assert read(text).histories[0].units.tolist() == [5, 6, 7]


def test_blank_units_are_unknown_but_zero_units_count():
    (history,) = read("week,price,units\n1,2,5\n2,2,\n3,,0\n4,3,6\n").histories
    assert history.periods.tolist() == [0, 2, 3]
    assert (history.prices.tolist(), history.units.tolist()) == ([2, 2, 3], [5, 0, 6])
    assert len(history.warnings) == 2


def test_spellings_of_one_item_are_merged_unless_they_share_a_period():
    rows = "1,Green tea,2,5\n2,green\u00a0tea,2,6\n3,Green tea.,2,7\n1,a,2,1\n1,A,2,2\n"
    lengths = {history.item: len(history) for history in read(f"week,item,price,units\n{rows}").histories}
    assert lengths == {"Green tea": 3, "a": 1, "A": 1}


@pytest.mark.parametrize("cells", [("no", "Yes", "no"), ("", "x", ""), ("", "1", ""), ("FALSE", "TRUE", "FALSE")])
def test_a_control_may_say_yes_and_no(cells):
    rows = "".join(f"{week},{cell},2,5\n" for week, cell in enumerate(cells))
    (history,) = read(f"week,promo,price,units\n{rows}", controls=("Promo",)).histories
    assert history.controls.tolist() == [[0], [1], [0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("week,price,units\n1,2,5\n1,2,6\n", r'line 3: week is "1", as on line 2.*--item'),
        ("week,price,units\n1,2,5\n,2,6\n3,2,7\n", "line 3: week is empty"),
        ("week,price,units\n1,2,5\nsoon,2,6\n", 'line 3: week is "soon", which is not a date'),
        ("date,price,units\n2024-02-28,2,5\n2024-02-30,2,6\n", 'line 3: date is "2024-02-30", .* as year, month, day'),
        ("date,price,units\n2024-02-28,2,5\n2204-02-28,2,6\n", "line 3: .* which is no date from 1800 to 2200"),
        ("date,price,units\n2024-02-28,2,5\n7,2,6\n", "Write them all in one way"),
        ("month,price,units\nJan,2,5\nFeb,2,6\n", "without a year"),
        ("week,price,Units (thousands)\n1,2,5\n", "--quantity"),
        ("week,price,unit price,units\n1,2,2,5\n", "price or unit price. Say which with --price"),
        ("week,price,units\n1,2,5\n2,2,5\n999999999999,2,5\n", "line 4: .* periods from the rest"),
        ("week,item,price,units\n1,a,2,5\n2,a,2,5\n3,,2,5\n", "line 4: item is empty"),
        ("1,2.5,7\n2,2.5,8\n", "no header"),
        ("week,price,units\n1,2,1e15\n", "beyond the limit"),
    ],
)
def test_what_cannot_be_read_is_named(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ("1,2,0.5\n2,2,0.4\n", "not counts: line 2 has 0.5"),
        ("1,2,5\n2,2,5\n40,2,5\n90,2,5\n", "Only 4 of its 90 periods.*--missing zero"),
        ("1,2,5\n2,2,5\n3,2,5\n30001,2,5\n30002,2,5\n30003,2,5\n", "over the limit"),
    ],
)
def test_what_spoils_one_item_is_its_fault(rows, fault):
    assert re.search(fault, read(f"week,price,units\n{rows}").histories[0].faults[0])


@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize("slips", [["2124-03-06"], ["1924-03-03"], ["1924-03-03", "2124-03-06"]])
def test_a_mistyped_year_spoils_only_its_item(step, slips):
    days = [datetime.date(2024, 1, 1) + datetime.timedelta(step * number) for number in range(60)]
    text = "date,item,units\n" + "".join(f"{day},{item},5\n" for item in "ab" for day in days if day.weekday() < 6)
    clean, slipped = read(text), read(text + "".join(f"{day},b,5\n" for day in slips))
    assert slipped.calendar == clean.calendar
    sound, spoilt = slipped.histories
    assert (sound.faults, sound.warnings, sound.times) == ([], [], clean.histories[0].times)
    assert all(f'"{day}" lies' in fault for day, fault in zip(slips, spoilt.faults, strict=True))


def test_an_item_whose_only_date_is_mistyped_has_no_records():
    sound, spoilt = read("week,item,price,units\n1,a,2,5\n2,a,2,5\n3,a,2,5\n9999,b,2,5\n", missing="zero").histories
    assert (len(sound), sound.faults, len(spoilt)) == (3, [], 0)
    assert spoilt.faults[0].startswith('Line 5: "9999" lies 9,996 periods')


def test_frames_and_workbooks_read_like_files(tmp_path):
    frame = pd.DataFrame({"price": 1.234, "units": range(1, 10)}, index=pd.DatetimeIndex(MONDAYS))
    frame.rename_axis("Date").to_excel(tmp_path / "sales.xlsx")
    for source in (frame, tmp_path / "sales.xlsx"):
        (history,) = sales_of(source).histories
        assert (history.periods.tolist(), history.prices[0], history.units[-1]) == (WEEKS, 1.234, 9)


CELLS = st.one_of(
    st.integers(-2, 60).map(str),
    st.dates().map(str),
    st.text("0123456789/-., :WQ", max_size=11),
    st.sampled_from(
        ["", "Total", "n/a", "Jan 24", "3 May", "2024-W53", "Q5 2024", "20240230", "1e99", "yes", "²", "٣"]
    ),
    st.text(max_size=4),
)
HEADERS = st.sampled_from(
    [
        "date;item;price;units",
        "year;week;price;units",
        "price;units;promo;x",
        "a;month;price;qty",
        "date;sku;sales;price",
    ]
)
FLAGS = st.sampled_from([{}, {"missing": "zero"}, {"period": "day"}, {"period": "month", "missing": "zero"}])


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    header=HEADERS,
    flags=FLAGS,
    times=st.lists(st.tuples(CELLS, CELLS), max_size=5),
    figures=st.lists(CELLS, max_size=2),
)
def test_any_table_gives_histories_or_an_input_error(tmp_path_factory, header, flags, times, figures):
    path = tmp_path_factory.getbasetemp() / "fuzzed.csv"
    rows = [[*pair, "2", "5"] for pair in times]
    for row, figure in zip(rows, figures, strict=False):
        row[2 + len(figure) % 2] = figure
    path.write_bytes("\n".join([header, *map(";".join, rows)]).encode(errors="replace"))
    with suppress(InputError):
        for history in sales_of(path, **flags).histories:
            assert len(history.periods) == len(history.prices) == len(history.times) == len(history)
            assert (history.periods[1:] > history.periods[:-1]).all()
            assert ((history.prices > 0) == history.has_prices).all()
