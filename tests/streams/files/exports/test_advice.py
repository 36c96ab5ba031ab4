"""An ambiguous file is refused with a flag, and that flag then works."""

import json
import random
import re
import shlex
from datetime import datetime, timedelta
from itertools import accumulate
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

from hazardline.models.errors import InputError
from hazardline.streams.cli import app

PLANT = "version: 1\nassets: {P-1: {inputs: {x: {tag: X, stale_after: 99 day}}}}\n"
GOOD = "time,X\n2024-01-01 00:00,1\n2024-01-01 00:01,3\n"
ORDERS = """Order,StartDate,Equipment,ShortText,OrderType,Cost
1,2020-01-01,P-1,NEW,PM02,900.5
2,2020-01-11,P-1,SEIZED,PM01,4000.1
3,2020-01-31,P-1,OVERHAUL,PM02,120.3
4,2020-01-06,P-2,LEAK,PM01,77.7
5,2020-02-05,P-2,LEAK,PM01,5100.2
6,2020-02-10,P-2,GREASE,PM03,15.9
"""
MAPPED = "--event-type PM01=failure --event-type PM02=replacement --event-type PM03=ignore"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write({"plant.yaml": PLANT})


def write(files):
    for name, content in files.items():
        if isinstance(content, str):
            Path(name).write_text(content)
            continue
        book = openpyxl.Workbook()
        for title, rows in content.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(name)


def run(command):
    return CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)


def check(arguments):
    return json.loads(run(f"check plant.yaml {arguments} --json").stdout)


def rows(header, *lines):
    return "\n".join([header, *(f"2024-01-01 00:0{line}" for line in lines)])


def sheet(*values):
    return [["time", "X"], *([datetime(2024, 1, 1, 0, minute), value] for minute, value in enumerate(values))]


@pytest.mark.parametrize(
    ("name", "content", "flag"),
    [
        ("a.csv", rows("time,rig,X", "0,A,1", "1,A,3", "0,B,9", "1,B,9"), "--where 'rig=A'"),
        ("a.csv", rows("time,machineID,X", "0,1,1", "1,2,9", "2,1,3", "3,2,9"), "--where 'machineID=1'"),
        ("a.csv", rows("time,rig,X", "0,A,1", "2,A,3", "1,B,9", "3,B,9"), "--where 'rig=A'"),
        ("a.csv", rows("time,tag,avg,max", "0,X,1,9.5", "1,X,3,9.5"), "--column 'value=3'"),
        ("a.csv", rows("time,X,Status", "0,1,0", "1,3,0", "2,9,4"), "--quality-codes zero-is-good"),
        ("a.csv", rows("time,X,Status", "0,1,7", "1,3,8"), "--column other3=3"),
        ("a.csv", rows("time,X,X_QC", "0,1,A", "1,3,A", "2,9,R"), "--good-quality 'A'"),
        ("a.csv", rows("time,X,flag", "0,1,false", "1,3,false", "2,9,true"), "--good-quality false"),
        ("a.csv", rows("time,X", "0 CST,1", "1 CST,3"), "--timezone America/Chicago"),
        ("a.csv", rows("time,X", "0 XYT,1", "1 XYT,3"), "--timezone America/Chicago"),
        ("a.csv", "n,X\n1700000000,1\n1700000060,3\n".replace("17000000", "1"), "--column time=HEADING"),
        ("a.xlsx", {"North": sheet(1, 3), "South": sheet(8, 9)}, "--sheet 'North'"),
    ],
)
@pytest.mark.slow
def test_following_the_advice_gives_the_right_readings(name, content, flag):
    write({name: content})
    with pytest.raises(InputError) as raised:
        check(name)
    assert all(word in str(raised.value) for word in flag.split()), raised.value
    seen = check(f"{name} {flag.replace('HEADING', 'n --start 2024-01-01 --elapsed s')}")["inputs"]["P-1.x"]
    assert (seen["count"], seen["mean"]) == (2, 2)


def test_advice_for_one_of_several_files_leaves_the_others_alone():
    write({"a.csv": "time,X\n01/02/2024,1\n", "b.csv": "time,X\n02/13/2024,3\n"})
    with pytest.raises(InputError) as raised:
        check("a.csv b.csv")
    seen = check("a.csv b.csv " + re.search('--for ".*"', str(raised.value))[0])["inputs"]["P-1.x"]
    assert (seen["first"][:10], seen["last"][:10]) == ("2024-02-01", "2024-02-13")


@pytest.mark.parametrize(
    "flags",
    [
        "--for 'c.csv --dates day-first'",
        "--for a.csv",
        "--for 'a.csv --dates soon'",
        "--for 'a.csv --out x'",
        "--column X=Y",
        "--series rig",
        "--where rig=1",
    ],
)
@pytest.mark.slow
def test_a_flag_that_fits_nothing_is_refused(flags):
    write({"a.csv": GOOD, "b.csv": GOOD})
    with pytest.raises(InputError, match=flags.split()[0]):
        check(f"a.csv b.csv {flags}")


def test_repeated_times_that_no_column_explains_are_told():
    write({"a.csv": rows("time,X", "0,1", "0,2", "1,3")})
    assert "'X' has different values at one time in a.csv (1, first 1 and 2" in check("a.csv")["warnings"][0]


def test_a_state_beside_the_readings_does_not_split_them():
    write(
        {
            "a.csv": rows(
                "time,X,mode,Status", "0,1,Auto,Running", "1,3,Auto,Running", "2,2,Hand,Stopped", "3,2,Hand,Stopped"
            )
        }
    )
    assert check("a.csv")["warnings"] == []


def test_a_machine_that_appears_far_down_the_file_is_seen():
    lines = [f"{1700000000 + second},{rig},{rig}.5" for rig in (1, 2) for second in range(2000)]
    write({"a.csv": "\n".join(["time,rig,X", *lines])})
    with pytest.raises(InputError, match=r"column 2 \('rig'\) tells apart"):
        check("a.csv")


def test_a_tag_takes_the_series_of_its_own_asset():
    write({"a.csv": rows("time,pump,_field,_value", "0,P-2,X,9", "0,P-1,X,1", "1,P-2,X,9", "1,P-1,X,3")})
    assert check("a.csv")["inputs"]["P-1.x"]["mean"] == 2


def test_a_file_named_like_a_tag_but_for_a_suffix_is_not_that_tag():
    write({"X_2024-01.csv": GOOD.replace("X", "value"), "X_SP.csv": rows("time,value", "5,9")})
    found = check("X_2024-01.csv X_SP.csv")
    assert found["inputs"]["P-1.x"]["mean"] == 2 and "X_SP.csv gave no readings" in found["warnings"][0]


def test_files_and_sheets_that_give_nothing_are_warnings():
    listed = [["Tag", "Created", "Span"], ["X", datetime(2019, 1, 1), 100], ["Y", datetime(2019, 1, 2), 16]]
    write(
        {
            "a.xlsx": {"Tags": listed, "Summary": [["", "X"], ["mean", 9]], "Data": sheet(1, 3)},
            "b.csv": "",
            "c.txt": "Hello",
        }
    )
    found = check("a.xlsx b.csv c.txt")
    assert found["inputs"]["P-1.x"]["mean"] == 2
    assert all(
        any(name in warning for warning in found["warnings"]) for name in ("[Tags]", "[Summary]", "b.csv", "c.txt")
    )


def opened_day_first(days, per_day=1):
    """A month-first export, as a day-first spreadsheet saves it."""
    times = [datetime(2024, 3, day) + timedelta(days=part / per_day) for day in days for part in range(per_day)]
    return [
        ["Date", "X"],
        *([t.replace(month=t.day, day=3) if t.day <= 12 else f"{t:%m/%d/%Y %H:%M}", 2] for t in times),
    ]


@pytest.mark.parametrize("per_day", [1, 96])
def test_half_swapped_dates_are_swapped_back(per_day):
    write({"a.xlsx": {"Trend": opened_day_first(range(8, 16), per_day)}})
    seen = check("a.xlsx")["inputs"]["P-1.x"]
    assert (seen["first"][:10], seen["last"][:10], seen["count"]) == ("2024-03-08", "2024-03-15", 8 * per_day)


def test_swapped_dates_that_cannot_be_mended_unasked_name_their_flag():
    write({"a.csv": "\n".join(f"{time},{x}" for time, x in opened_day_first(range(8, 16), 96))})
    write({"a.xlsx": {"Trend": opened_day_first(range(4, 9), 4)}})
    with pytest.raises(InputError, match="--swap-dates"):
        check("a.csv")
    assert "--swap-dates" in check("a.xlsx")["warnings"][0]
    assert [check(f"{name} --swap-dates")["inputs"]["P-1.x"]["first"][:10] for name in ("a.csv", "a.xlsx")] == [
        "2024-03-08",
        "2024-03-04",
    ]


def test_monthly_readings_are_not_taken_for_swapped_dates():
    write({"a.xlsx": {"Trend": [["Date", "X"], *([datetime(2024, month, 1), 2] for month in range(1, 13))]}})
    assert check("a.xlsx")["warnings"] == []


def test_work_orders_become_events_by_flags_or_by_the_plant_file():
    write({"a.csv": GOOD, "orders.csv": ORDERS.replace("OrderType", "Art")})
    with pytest.raises(InputError, match="--column 'event=HEADING'"):
        check("a.csv --events orders.csv")
    with pytest.raises(InputError, match="--event-type 'PM01=failure'"):
        check("a.csv --events orders.csv --column event=Art")
    by_flags = check(f"a.csv --events orders.csv --column event=Art {MAPPED}")
    assert (by_flags["events"], by_flags["rejected"]) == (4, 0)  # the failure comes with its replacement
    saved = "files: {orders*: {columns: {event: Art}, event_types: {PM01: failure, PM02: replacement, PM03: ignore}}}"
    write({"plant.yaml": PLANT + saved})
    assert check("a.csv --events orders.csv") == by_flags == check("a.csv orders.csv")


def test_an_events_file_takes_the_layout_flag_that_it_asks_for():
    write({"a.csv": GOOD, "e.csv": "noted,asset,event,approved\n2023-01-01,P-1,repair,2023-01-02\n"})
    with pytest.raises(InputError, match="--column time=1"):
        check("a.csv --events e.csv")
    assert check("a.csv --events e.csv --column time=1")["events"] == 1


def test_work_orders_become_lives():
    write({"orders.csv": ORDERS})
    with pytest.raises(InputError, match="--event-type"):
        run("fit weibull orders.csv")
    fitted = json.loads(run(f"fit weibull orders.csv {MAPPED} --beta 1 --until 2020-03-01 --json").stdout)
    # With beta 1, eta is the days in service over the failures: P-1 has 60 days and one, and P-2 has 55 and one.
    assert fitted["eta"] == pytest.approx((60 + 55) / 2)


def test_planned_work_needs_only_its_finish_and_a_failure_needs_its_start():
    orders = """Equipment,Order Type,Malfunction start,Actual finish
P1,PM02,,2020-01-01
P1,PM01,2020-01-11,2020-01-13
P1,PM02,,2020-01-21
"""
    command = "fit weibull orders.csv --event-type PM01=failure --event-type PM02=replacement --beta 1 --json"
    write({"orders.csv": orders})
    assert json.loads(run(f"{command} --until 2020-01-31").stdout)["eta"] == pytest.approx(10 + 8 + 10)
    write({"orders.csv": orders + "P1,PM01,,2020-01-25\n"})
    with pytest.raises(InputError, match=r"Malfunction start.* is empty"):
        run(command)


def test_a_repaired_unit_goes_on_from_the_age_at_which_it_failed():
    orders = """Equipment,Order Type,Malfunction start,Actual finish
P1,PM02,2020-01-01,2020-01-01
P1,PM01,2020-01-11,2020-01-15
P1,PM01,2020-01-13,2020-01-15
P1,PM01,2020-01-20,2020-01-21
P2,PM01,2020-01-02,2020-01-03
P2,PM02,2020-01-23,2020-01-23
"""
    write({"orders.csv": orders})
    types = "--event-type PM01=failure+repair --event-type PM02=replacement"
    ran = run(f"fit weibull orders.csv {types} --beta 2 --until 2020-01-31 --json")
    fitted = json.loads(ran.stdout)
    assert (fitted["failures"], fitted["suspensions"], fitted["late_entries"]) == (2, 2, 2)
    # Minimal repair is a power-law process: eta^beta is the sum of the final ages^beta, over the failures.
    assert fitted["eta"] == pytest.approx(((25**2 + 8**2) / 2) ** 0.5)
    assert "left out (2)" in ran.stderr


@pytest.mark.parametrize(
    ("dates", "named"),
    [
        ("2020-01-01 2020-07-01 2020-07-02 2021-03-01 2021-09-01 2021-09-04 2022-06-01", "on lines 4, 7."),
        ("2020-01-01 2020-07-01 2021-03-01 2021-09-01", None),
        ("2020-01-01 2020-01-03 2020-01-04 2020-01-09", None),  # every life is short
    ],
)
def test_failures_that_may_be_follow_up_orders_are_named_by_line(dates, named):
    write({"orders.csv": "Equipment,Order Type,Date\n" + "".join(f"P1,PM01,{date}\n" for date in dates.split())})
    said = run("fit weibull orders.csv --event-type PM01=failure --beta 1 --json").stderr
    assert named in said if named else "follow-up" not in said


def test_a_retired_unit_does_not_age_in_a_list_of_events():
    events = "A,2020-01-01,replacement\nA,2020-01-21,retirement\nB,2020-01-01,replacement\nB,2020-01-31,failure\n"
    write({"e.csv": "asset,date,event\n" + events})
    fitted = json.loads(run("fit weibull e.csv --beta 1 --until 2021-01-01 --json").stdout)
    assert fitted["eta"] == pytest.approx(20 + 30)


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        ("Pump,Cost\nA,900.5\nB,120.3\nC,77.7\n", "--column time="),
        ("Date,Pump,Betrag\n2021-01-15,A,900.5\n2021-08-15,A,120.3\n2022-01-15,A,77.7\n", "--column time=3"),
        ("Date,Equipment,Type,Hours\n2021-01-15,A,Corrective,3\n2021-08-15,A,Corrective,5\n", "--event-type"),
    ],
)
def test_a_cost_is_never_a_life(content, flag):
    write({"a.csv": content})
    with pytest.raises(InputError, match=flag):
        run("fit weibull a.csv")


def test_orders_run_from_report_to_actual_finish_unless_cancelled():
    orders = """WONUM,ASSETNUM,WORKTYPE,STATUS,REPORTDATE,ACTSTART,ACTFINISH,Hours
1,P-1,CM,CLOSE,2020-01-01,2020-01-02,2020-01-03,4
2,P-1,CM,CAN,2020-01-09,,,
3,P-1,CM,CLOSE,2020-01-13,2020-01-15,2020-01-16,5
4,P-1,CM,CLOSE,2020-02-05,2020-02-05,2020-02-06,2
"""
    write({"a.csv": GOOD, "orders.csv": orders})
    assert json.loads(run("fit weibull orders.csv --event-type CM=failure --beta 1 --json").stdout)["eta"] == 15
    assert check("a.csv --events orders.csv --event-type CM=failure")["events"] == 6


def test_a_flag_for_the_only_file_outweighs_the_saved_one():
    write({"plant.yaml": PLANT + "files: {a.csv: {dates: day-first}}", "a.csv": "time,X\n01/02/2024,1\n"})
    firsts = [check(f"a.csv {flag}")["inputs"]["P-1.x"]["first"][:10] for flag in ("", "--dates month-first")]
    assert firsts == ["2024-02-01", "2024-01-02"]


def test_a_tags_file_with_several_values_asks_which():
    write({"X.csv": rows("time,min,avg", "0,0,1", "1,0,3")})
    with pytest.raises(InputError, match="--column value=2"):
        check("X.csv")
    assert check("X.csv --column value=3")["inputs"]["P-1.x"]["mean"] == 2


def test_numbers_that_take_turns_may_name_machines():
    write({"a.csv": "\n".join(["time,Pumpe,X", *(f"{1700000000 + n},{1 + n % 2},{n % 2}.5" for n in range(60))])})
    assert "--series 2" in check("a.csv")["warnings"][0]
    assert check("a.csv --series 2 --where Pumpe=2")["inputs"]["P-1.x"]["mean"] == 1.5


def polled(periods, level, jitter):
    """Rows of machines that are each read at their own pace, so that no time repeats."""
    pick, found = random.Random(1), []
    for machine, period in enumerate(periods, 1):
        times = accumulate(pick.expovariate(1 / period) if jitter else period for _ in range(2000 // period))
        found += [(round(time + machine / 7, 3), machine, round(pick.gauss(level * machine, 1), 2)) for time in times]
    return found


def numbered(found):
    write({"a.csv": "\n".join(["time,Pumpe,X", *(f"{1700000000 + time},{n},{x}" for time, n, x in found)])})


@pytest.mark.parametrize("machines", [((10, 60), 0, False), ((10, 10, 13), 0, False), ((10, 20), 30, True)])
def test_machines_that_are_read_at_their_own_pace_are_not_merged_in_silence(machines):
    numbered(sorted(polled(*machines)))
    assert "--series 2" in check("a.csv")["warnings"][0]


def test_machines_under_each_other_are_told_apart_by_a_column_of_numbers():
    numbered(polled((5, 7), 0, False))
    with pytest.raises(InputError, match=r"column 2 \('Pumpe'\) tells apart"):
        check("a.csv")


@pytest.mark.parametrize(
    "number", [lambda n: round(random.Random(n).gauss(50, 0.7)), lambda n: n // 40 % 3, lambda n: n // 100]
)
def test_a_coarse_measurement_or_a_state_names_no_machine(number):
    numbered((n, number(n), round(random.Random(-n - 999).gauss(5, 1), 2)) for n in range(400))
    assert check("a.csv")["warnings"] == []


def test_check_judges_running_rows_only_and_replay_agrees():
    inputs = {name: {"tag": name, "unit": "degC"} for name in ("hot_in", "hot_out", "cold_in", "cold_out")}
    asset = {"inputs": inputs | {"kw": {"tag": "kw"}}, "running": {"signal": "kw", "above": 5}, "exchanger": {}}
    write({"plant.yaml": json.dumps({"version": 1, "assets": {"E": asset}})})
    header, idle = "time,hot_in,hot_out,cold_in,cold_out,kw", [f"{minute},10,10,25,25,0" for minute in range(6)]
    write({"a.csv": rows(header, *idle, "6,80,50,25,35,90"), "b.csv": rows(header, *idle, "6,50,80,25,35,90")})
    assert check("a.csv")["warnings"] == []
    (warning,) = check("b.csv")["warnings"]
    assert "swapped tags" in warning and warning in run("replay plant.yaml b.csv --out out").stderr


def test_an_exclusion_in_a_file_covers_its_span_and_inputs():
    events = "asset,time,event,until,inputs\nP-1,2024-01-01 00:01,exclusion,2024-01-01 00:02,x\n"
    write({"a.csv": rows("time,X", "0,1", "1,99", "2,99", "3,3"), "e.csv": events})
    seen = check("a.csv --events e.csv")["inputs"]["P-1.x"]
    assert (seen["count"], seen["mean"]) == (2, 2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (rows("time,X", "0,950 W", "1,1.2 kW"), "a.csv:3: X is in 'kW' here, and in 'W' above"),
        (rows("time,Data Source,value", r"0,\\A\X,1", r"1,\\B\X,9"), "write more of its path"),
        (rows("Time (CST),X", "0,1"), "CST can mean UTC-06:00 or"),
    ],
)
def test_what_no_guess_could_settle_is_refused(content, cause):
    write({"a.csv": content})
    with pytest.raises(InputError, match=cause):
        check("a.csv")


def test_check_gives_conditioned_values():
    write({"plant.yaml": PLANT.replace("tag: X", "tag: X, scale: 0.5, bad_values: [7], counter: {wraps_at: 100}")})
    write({"a.csv": rows("time,X", "0,80", "1,90", "2,0", "3,7", "4,20")})
    seen = check("a.csv")["inputs"]["P-1.x"]
    assert (seen["count"], seen["bad"], seen["mean"]) == (4, 1, (80 + 90 + 100 + 120) / 4 / 2)


def test_a_key_in_another_letter_case_is_the_same_series():
    write({"a.csv": rows("time,pump,field,value", "0,P-1,X,1", "0,P-2,X,9", "1,p-1,x,3", "1,P-2,X,9")})
    assert check("a.csv")["inputs"]["P-1.x"]["mean"] == 2


def test_local_times_read_as_utc_point_to_the_zone_when_the_clocks_go_back():
    times = ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")
    write({"a.csv": "time,X\n" + "".join(f"2025-10-26 {time},{value}\n" for value, time in enumerate(times))})
    assert "--timezone" in check("a.csv")["warnings"][0]
    assert check("a.csv --timezone Europe/Berlin")["warnings"] == []
