from datetime import UTC, datetime

import pytest

from direct_ray.formats.date_columns import DateError, MomentColumn, iso_seconds, read_moments

JUNE_30 = datetime(2024, 6, 30, tzinfo=UTC).timestamp()
HOUR = 3600


@pytest.mark.parametrize(
    ("cell", "hours"),
    [
        ("2024-06-30", 0),
        ("2024/6/30", 0),
        ("06/30/2024", 0),
        ("30.06.2024", 0),
        ("06/30/24", 0),
        ("30-Jun-24", 0),
        ("JUN-30-2024", 0),
        ("Sunday, June 30, 2024", 0),
        ("30 OCT 2024 00:00", 122 * 24),
        ("2024-06-30T13:30:00", 13.5),
        ("2024-06-30 13:30:00.000Z", 13.5),
        ("2024-06-30T13:30+02:00", 11.5),
        ("2024-06-30 13:30:00 -0530", 19),
        ("6/30/2024 1:30 PM", 13.5),
        ("6/30/2024 12:30:00 AM", 0.5),
        ("06/30/2024 24:00:00", 24),
    ],
)
def test_a_date_is_seconds_since_1970(cell, hours):
    assert read_moments([cell, ""]) == ([JUNE_30 + hours * HOUR, None], "date")


@pytest.mark.parametrize(
    ("cells", "hours"),
    [
        (["23:00", "", "0:30:00", "13:00"], [23, None, 24.5, 37]),
        (["1:00", "12:00", "24:00", "1:00"], [1, 12, 24, 1]),
        (["00:00", "12:00", "00:00", "12:00"], [0, 12, 24, 36]),
        (["01:00", "00:00", "23:00"], [25, 24, 23]),
        (["12:00", "36:00", "06:00"], [12, 36, 6]),
        (["10:00", "09:00", "11:00"], [10, 9, 11]),
    ],
)
def test_a_clock_goes_on_past_midnight(cells, hours):
    assert read_moments(cells) == ([each and each * HOUR for each in hours], "time")


def test_a_clock_beside_a_date_starts_again():
    assert read_moments(["23:00", "01:00"], unwrap=False).seconds == [23 * HOUR, HOUR]


@pytest.mark.parametrize(
    ("cell", "dates"),
    [
        ("07/01/2024", "%m/%d/%Y"),
        ("01/07/2024 00:00", "%d/%m/%Y"),
        ("01/07/2024 00:00", "%d/%m/%Y %H:%M"),
        ("01/07/2024", "%d/%m/%Y %H:%M"),
        ("20240701", "%Y%m%d"),
        ("2024-07-01", "%d/%m/%Y"),
        ("2024-01-07", "%Y-%d-%m"),
    ],
)
def test_a_format_says_which_is_the_day(cell, dates):
    assert read_moments([cell], dates).seconds == [JUNE_30 + 24 * HOUR]


@pytest.mark.parametrize(
    ("cells", "dates", "message", "index"),
    [
        (["01/01/2024", "03/04/2024"], None, 'dates = "%d/%m/%Y" or dates = "%m/%d/%Y"', 1),
        (["24/06/29", "24/06/30"], None, 'dates = "%y/%m/%d"', 0),
        (["24/01/15", "24/02/15", "24/03/15"], None, 'dates = "%y/%m/%d"', 0),
        (["22/06/15", "23/06/15", "24/06/15"], None, 'dates = "%y/%m/%d"', 0),
        (["01/15/65", "01/16/70"], None, "does not show its century", 0),
        (["13/01/2024", "14/01/2024", "01/15/2024"], None, "'01/15/2024' is no day", 2),
        (["2024-02-30"], None, "no day of the calendar", 0),
        (["2024-06-30 10:00Z", "2024-06-30 11:00"], None, "only one has a time zone", 1),
        (["2024-06-30 10:00", "11:00"], None, "only one has a date", 1),
        (["2024-06-30", "2024-07-01", "soon"], None, "'soon' is not a date", 2),
        (["06/30/2024"], "%d/%m/%Y", "does not match dates", 0),
        (["23:00", "24:00:00", "01:00"], None, "Write it as 00:00", 2),
        (["01:00.5", "02:00"], None, "may be in hours", 1),
        (["22:00", "01:00", "03:00", "02:00"], None, "out of order", 3),
    ],
)
def test_a_doubtful_column_is_refused_with_its_cell(cells, dates, message, index):
    with pytest.raises(DateError, match=message) as caught:
        read_moments(cells, dates)
    assert caught.value.index == index


@pytest.mark.parametrize("cells", [[], [""], ["1.5", "20240630"], ["W1", "May"], ["1.2.10"]])
def test_other_columns_are_not_dates(cells):
    assert read_moments(cells) is None


def test_a_year_stands_last_if_the_dates_are_in_order_only_so():
    assert read_moments(["29/06/24", "30/06/24", "01/07/24"]).seconds[1] == JUNE_30


def test_only_iso_text_is_read_alone():
    texts = ["2024-06-30", "2024-06-30T02:00+02:00", "20240630", "06/30/2024", "2024-13-01", "1:00"]
    assert list(map(iso_seconds, texts)) == [JUNE_30, JUNE_30, None, None, None, None]


@pytest.mark.parametrize(("dates", "hours"), [(None, [18, 24]), ("elapsed", [18, 0])])
def test_elapsed_times_never_pass_midnight(dates, hours):
    column = MomentColumn(dates)
    column.extend(["18:00", "0:00"])
    assert [each / 3600 for each in column.seconds()] == hours
    assert column.passed_midnight == (dates is None)
    assert read_moments(["1/13/1970"], dates).seconds == [12 * 86_400]
