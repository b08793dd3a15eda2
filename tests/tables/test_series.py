"""Dates and times in a file, and workbooks."""

import io
from datetime import date, datetime

import openpyxl
import pytest
from support import refused

DAYS = [date(2020, 2, 28), date(2020, 3, 1), date(2020, 3, 14)]  # t = 0, 2 and 15


@pytest.fixture
def curve(with_file):
    """The values of a series at t = 0, 1, 2 and 15."""

    def values(content, arguments="", time='in days since "2020-02-28"'):
        call = ", ".join(filter(None, ['"f"', arguments]))
        text = f"time continuous {time}\ndim city = [Lyon, Nice]\ncompartment N\noutput y = series({call})"
        known = with_file(content, text)._values
        return [known.at(t).array("y").tolist() for t in (0, 1, 2, 15)]

    return values


def dated(form, header="date;n"):
    return "\n".join([header, *(f"{day.strftime(form)};{n}" for day, n in zip(DAYS, (10, 20, 5), strict=True))])


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d. %m. %Y", "%m/%d/%y"),
        *("%d-%b-%Y", "%d-%b-%y", "%d%b%Y", "%d %B %Y", "%B %d, %Y", "%b. %dth, %Y", "%A, %d %B %Y"),
        *("%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00.000Z", "%Y-%m-%dT00:00+01:00", "%m/%d/%Y 12:00:00 AM"),
    ],
)
def test_the_usual_spellings_of_a_date(curve, form):
    assert curve(dated(form)) == [10, 15, 20, 5]


@pytest.mark.parametrize(
    ("content", "arguments"),
    [
        ("t,n\n15,5\n0,10\n2,20", ""),
        ("day,n\n0,10\n1,NA\n2,20\n15,5", ""),
        ("T,day\n10,0\n20,2\n5,15", 'time="day"'),
        ("T,time\n10,0\n20,2\n5,15", ""),
        ('"","day","n"\n"1",0,10\n"2",2,20\n"3",15,5', ""),
        ("Doses, by day\nDate,m,n\n2020-02-28,1,10\n1 March 2020,1,20\n14/03/2020,1,5", 'value="n"'),
        (",n\n2020-02-28,10\n2020-03-01,20\n2020-03-14,5", ""),
        ("date;n\n28 février 2020;10\n1er mars 2020;20\n14. März 2020;5", ""),
        ("date;n\n28 de febrero de 2020;10\n2020M03;20\n2020年3月14日;5", ""),
        (dated("%d/%m/%y"), 'dates="dmy"'),
    ],
)
def test_the_columns_of_a_series(curve, content, arguments):
    assert curve(content, arguments) == [10, 15, 20, 5]


def test_a_gap_is_bridged_held_or_filled(curve):
    content = "t,n\n0,10\n1,\n2,20"
    assert [curve(content, arguments)[1] for arguments in ("", "hold=1", "missing=0")] == [15, 10, 0]


def test_a_column_named_like_a_dimension_gives_each_class_its_curve(curve):
    assert curve("t,city,n\n0,Nice,1\n2,Nice,3\n1,Lyon,7")[:3] == [[7, 1], [7, 2], [7, 3]]


def test_months_and_weeks(curve):
    assert curve("date,n\n2020-01,1\nMar 2020,3\n04/2021,9", time='in months since "2020-01-01"') == [1, 2, 3, 9]
    assert curve("date,n\n2020-Q1,1\n2020Q2,4\n2021 Q2,9", time='in months since "2020-01-01"') == [1, 2, 3, 9]
    assert curve("week,n\n2020-W02,1\n2020-W04,3", time='in weeks since "2020-01-06"') == [1, 2, 3, 3]


@pytest.mark.parametrize(
    ("content", "code", "word"),
    [
        ("date,n\n03/04/2020,1\n04/04/2020,2", "E303", 'dates="mdy"'),
        (dated("%y-%m-%d"), "E303", 'dates="ymd"'),
        ("date,n\n13/04/2020,1\n04/14/2020,2", "E303", "form of the others"),
        ("date,n\n2020-02-30,1", "E303", "not a date"),
        ("date,n\n43904,1\n43905,2", "E303", "could be a date"),
        ("year,n\n2020,1\n2021,2", "E303", "could be a date"),
        ("t,n\n0,1\n,2", "E303", "no time"),
        ("t,n\n0,1\n0,2", "E304", "line 2"),
        ("t,city,n\n0,Nice,1", "E304", "Lyon"),
        ("0,1\n1,2\n2,3", "E305", "headings"),
        ("2020-03-01,1\n2020-03-02,2", "E305", "headings"),
        ("t,n,m\n1,0,10,\n2,2,20,", "E305", "row's number"),
        ("date,n\n1 jui 2020,1", "E303", "not a date"),
        ("t,m,n\n0,1,2", "E302", "value="),
    ],
)
def test_an_unclear_series_is_refused(curve, content, code, word):
    with refused(code, word):
        curve(content)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y%m%d"])
def test_dates_need_a_calendar(curve, form):
    with refused("E213", 'since "2020-02-28"'):
        curve(dated(form), time="")


def workbook(formats=(), **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, style in dict(formats).items():
            sheet[cell].number_format = style
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


CENSUS = [["Census"], [], [None, "city", "n"], [None, "Le Mans", 1.234], [None, "Orléans", "2,5"]]


def test_a_workbook_keeps_its_numbers_whatever_its_text_says(read):
    assert read(workbook(Census=CENSUS), "city") == [2.5, 1.234]


def test_a_workbook_with_dates_and_codes(curve, read):
    rows = [["date", "n"], *zip([datetime(2020, 2, 28), *DAYS[1:]], (10, 20, 5), strict=True)]
    assert curve(workbook(Doses=rows)) == [10, 15, 20, 5]
    codes = workbook({"A2": "00000", "A3": "00000"}, Codes=[["city", "n"], [53000, 1], [1000, 2]])
    assert read(codes, "city", city='["01000", "53000"]') == [2, 1]


def test_a_sheet_is_named_where_there_are_several(read):
    book = workbook(Notes=[["made up"]], Census=CENSUS)
    assert read(book, "city", 'sheet="census"') == [2.5, 1.234]
    with refused("E302", "sheet=", "Census"):
        read(book, "city")
    with refused("E302", "did you mean `Census`"):
        read(book, "city", 'sheet="Cencus"')


def test_faults_in_a_workbook(read):
    with refused("E304", "Nice", line=6):
        read(workbook(Census=[*CENSUS, [None, "Nice", 1]]), "city")
    with refused("E303", "formula", "B2"):
        read(workbook(Census=[["city", "n"], ["Le Mans", "=1+1"]]), "city", "missing=0")
    with refused("E301", "workbook"):
        read(workbook(Census=CENSUS)[:-40], "city")
    with refused("E302", "no sheets"):
        read("1,2", "city", 'sheet="Census"')
