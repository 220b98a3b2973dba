"""Logs as programs and people write them. Each is written here from known instants, and must give them back."""

import gzip
import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import queuebook
from queuebook import InputError
from queuebook.reading.tables.traces import read_trace
from queuebook.reading.values import text

RANDOM = np.random.default_rng(7)
MS = np.r_[0, np.cumsum(RANDOM.exponential(50_000, 149)).astype(int)].tolist()
SECONDS = [ms // 1000 for ms in MS]
TOOK = np.round(RANDOM.lognormal(5, 1, 150)).astype(int).tolist()
BERLIN, NEW_YORK = ZoneInfo("Europe/Berlin"), ZoneInfo("America/New_York")
NOON, NEW_YEAR = datetime(2024, 6, 18, 12, tzinfo=UTC), datetime(2023, 12, 31, 23, tzinfo=UTC)
AUTUMN, SPRING = datetime(2024, 10, 27, 0, 10, tzinfo=UTC), datetime(2024, 3, 31, 0, 10, tzinfo=UTC)
LATE = datetime(2024, 6, 4, tzinfo=UTC) - timedelta(seconds=SECONDS[-1] + 1)  # only the ends pass midnight
US_AUTUMN = datetime(2024, 11, 3, 5, 10, tzinfo=UTC)


def log(line, header="", start=NOON, zone=UTC, by_end=False):
    """`line` is a template, with the arrival t, the end e, and the seconds d between them."""
    rows = []
    for k, (ms, took) in enumerate(zip(MS, TOOK, strict=True)):
        t, e = ((start + timedelta(milliseconds=ms + 1000 * d)).astimezone(zone) for d in (0, took))
        unix, days = start.timestamp() + ms / 1000, 25_569 + (start.timestamp() + ms // 1000) / 86_400
        gap = (ms - MS[max(0, k - 1)]) / 1000
        values = {"t": t, "e": e, "d": took, "k": k, "f": f"{ms % 1000:03}", "s": ms / 1000, "gap": gap}
        values |= {"unix": unix, "days": days, "verb": "GET" if k % 3 else "POST", "more": " again" * (k % 4)}
        rows.append((e.timestamp() if by_end else 0, k, line.format(**values)))
    return "".join(f"{row}\n" for row in [header, *(row for *_, row in sorted(rows))] if row)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
        notes = []
        return read_trace(tmp_path / "log", notes, **options), "\n".join(notes)

    return read


RECORDS = [{"at": {"time": f"{NOON + timedelta(milliseconds=ms)}"}, "tags": [1, 2]} for ms in MS]
TO_THE_MS = {
    "log4j": log("{t:%F %T},{f} [main] WARN app - slow{more}, retry {k}"),
    "comma in a table": log("{t:%F %T},{f},INFO,{d}", "timestamp,level,bytes"),
    "comma and semicolons": log("{t:%d.%m.%Y %T},{f};{d}", "Zeit;Dauer"),
    "level first": log("INFO [{t:%FT%T}.{f}Z] took {d} ms{more}\n  at a.b(c.java:12)"),
    "logfmt": log('level=info time="{t:%FT%T}.{f}+00:00" msg="served"'),
    "haproxy": log("10.0.1.2:33317 [{t:%d/%b/%Y:%T}.{f}] in web/a 10/0/30/69/{d} 200 2750"),
    "squid": log("{unix:.3f}    {d} 10.0.0.1 TCP_MISS/200 345 {verb} http://a.example/{k} - DIRECT/-"),
    "glog": log("I{t:%m%d %T}.{f}000    4242 server.go:12] served{more}"),
    "tshark": log("{k:5} {s:.9f} 10.0.0.1 → 10.0.0.2 TCP 66 [ACK]{more}"),
    "tcpdump, dated": log("{t:%F %T}.{f}000 IP 10.0.0.1.80 > 10.0.0.2.9: UDP, length {d}"),
    "tcpdump, over midnight": log("{t:%T}.{f}000 ARP, Request who-has 10.0.0.1{more}", start=NEW_YEAR),
    "load balancer": log('h2 {t:%FT%T}.{f}000Z app/a 10.0.0.1:2817 0.001 200 "GET / HTTP/2" "curl"'),
    "oracle": log("{k},{t:%d-%b-%y %I.%M.%S}.{f}000 {t:%p}", "ID,CREATED"),
    "seventeen digits": log("{t:%Y%m%d%H%M%S}{f}"),
    "one line of JSON": json.dumps(RECORDS),
    "wrapped JSON": json.dumps({"total": 150, "hits": {"hits": RECORDS}}, indent=1),
    "JSON columns": json.dumps({"time": [ms / 1000 for ms in MS], "size": TOOK}),
    "JSON numbers": json.dumps([ms / 1000 for ms in MS]),
    "a latency named time": log("{unix:.3f},/a,{d}", "logged,path,time"),
    "a latency on a clock": log("{t:%FT%T}.{f},00:00:{f:.1}1.5", "when,time"),
    "written at the end": log("{e:%F %T}.{f},{t:%F %T}.{f}", "timestamp,start_time", by_end=True),
    "received earlier": log("{e:%F %T}.{f},{t:%F %T}.{f}", "timestamp,received_at", by_end=True),
    "two times": log("{t:%F %T}.{f},{e:%F %T}.{f}", "request_time,completion_time", by_end=True),
    "submitted and started": log("{e:%F %T}.{f}|{t:%F %T}.{f}", "Start|Submit", by_end=True),
    "one clock twice": log("{t:%F %T},{unix:.3f}", "datetime,timestamp"),
    "a clock since boot too": log("{unix:.3f},{s}", "real_timestamp,monotonic_timestamp"),
    "collected later": log("{e:%F %T}.{f},{t:%F %T}.{f}", "receiveTimestamp,timestamp", by_end=True),
    "a start twice": log("{e:%F %T},{t:%F %T}.{f},{t:%F %T}.{f}", "time,StartLocal,StartUTC", by_end=True),
    "psql": log(" {t:%F %T}.{f} | {k}", " created_at | id\n-----+----") + "(150 rows)\n",
    "an end within the second": "".join(
        f"{1_700_000_000_000 + ms + took % 900},{1_700_000_000_000 + ms}\n"
        for ms, took in zip(MS, TOOK, strict=True)
    ),
    "gaps": log("{k},{gap},{d}", "n,Delta (s),len"),
}
TO_THE_SECOND = {
    "common log": log('::1 - bo [{t:%d/%b/%Y:%T %z}] "{verb} /{k} HTTP/1.0" 200 {d}', "", AUTUMN, BERLIN),
    "syslog": log("{t:%b %e %T} mail smtpd[{k}]: connect{more}", start=NEW_YEAR),
    "syslog on a leap day": log("{t:%b %e %T} a b: c{more}", start=datetime(2024, 2, 29, 23, tzinfo=UTC)),
    "ctime": log("[{t:%a %b %d %T %Y}] [error] no file{more}", start=NEW_YEAR),
    "date(1)": log("{t:%a %b %e %T %Z %Y}", "", US_AUTUMN, NEW_YORK),
    "mail": log('"{t:%a, %d %b %Y %T %z}",{d}', "Date,Size", SPRING, BERLIN),
    "javascript": log("{t:%a %b %d %Y %T GMT%z} (Central European Time),{d}", "time,n", AUTUMN, BERLIN),
    "zone names": log("{t:%m/%d/%Y %I:%M:%S %p %Z},{d}", "time,n", US_AUTUMN, NEW_YORK),
    "a zone in full": log("{t:%F %T} Europe/Berlin,{d}", "time,n", AUTUMN, BERLIN),
    "postgres": log("{t:%F %T}+00,{d}", "created_at,n"),
    "cloudfront": log("{t:%F}\t{t:%T}\tFRA2\t{d}", "#Version: 1.0\n#Fields: date time edge sc-bytes"),
    "date and time, spaced": log("{t:%F %T} {d}", "date time bytes", NEW_YEAR),
    "date and clock, bare": log("{t:%Y%m%d},{t:%H%M%S},{d}", "date,time,n", NEW_YEAR),
    "short date and a clock": log("{k},{t:%y%m%d},{t:%T},{d}", "call,date,entry,talk", NEW_YEAR),
    "a clock with no colons": log("{t:%H%M%S},{d}", "time,n"),
    "a banner": log("{t:%F %T} served request, all well{more}", "Starting up, please wait"),
    "digits with a T": log("{t:%Y%m%dT%H%M%SZ}", start=NEW_YEAR),
    "day first, over midnight": log("{t:%d/%m/%Y %T}", start=datetime(2024, 6, 3, 23, tzinfo=UTC)),
    "year first, two digits": log("{t:%y/%m/%d %T} INFO ok", start=datetime(2024, 6, 18, 23, tzinfo=UTC)),
    "month in full": log('"{t:%B %d, %Y at %I:%M:%S %p}",{d}', "When,n"),
    "serial days": log("{days:.10f};a", "Start;Team").replace(".", ","),
    "a serial day and its fraction": "Date,Time\n"
    + "".join(f"{45_000 + (s + 86_000) // 86_400},{(s + 86_000) / 86_400 % 1:.10f}\n" for s in SECONDS),
    "newest first": "".join(reversed(log("{t:%I:%M:%S %p}", start=NEW_YEAR).splitlines(True))),
}


@pytest.mark.parametrize("name", [*TO_THE_MS, *TO_THE_SECOND])
def test_a_log_gives_back_its_instants(name, read):
    trace, _ = read((TO_THE_MS | TO_THE_SECOND)[name])
    assert trace.times == pytest.approx(np.array(MS) / 1000 if name in TO_THE_MS else SECONDS, abs=1e-6)


@pytest.mark.parametrize(
    ("content", "named", "options"),
    [
        (log("{t:%F %T}", "", AUTUMN, BERLIN), "--timezone", {"timezone": "Europe/Berlin"}),
        (log("{t:%F %T}", "", SPRING, BERLIN), "--timezone", {"timezone": "Europe/Berlin"}),
        (
            log("{t:%D %r},a", "t,q", US_AUTUMN, NEW_YORK),
            "--timezone",
            {"timezone": "America/New_York", "time_format": "mdy"},
        ),
        (log("{t:%T %d_%m_%Y}h,a", "t,q"), "--time-format", {"time_format": "%H:%M:%S %d_%m_%Yh"}),
        (log("{t:%Hh%Mm%Ss le %d/%m/%Y} a"), "timestamps", {"time_format": "%Hh%Mm%Ss le %d/%m/%Y"}),
        (log("{t:%y%m%d%H%M%S},a", "t,q"), "--time-format", {"time_format": "%y%m%d%H%M%S"}),
        (
            log("{t:%F %T %Z}", "", AUTUMN, ZoneInfo("Europe/Dublin")),
            "--timezone",
            {"timezone": "Europe/Dublin"},
        ),
        ("".join(f"{(10**5 + s) * 10**9}\n" for s in SECONDS), "--unit", {"unit": "ns"}),
        (log("{t:%F %T},{e:%F %T}", by_end=True), "--column", {"column": 1}),
        (log("{e:%F %T},{t:%F %T}", "checkout_time,checkin", by_end=True), "--column", {"column": 2}),
        (",2024-06-18 12:00:00\n" + log("{t:%F %T},{e:%F %T}", by_end=True), "--column", {"column": 1}),
        (log("{t:%F %T},{k},0\n{e:%F %T},{k},4", "ts,job_id,event"), "'event'", {"where": "event=0"}),
        (log("job {t:%F %T} to {e:%F %T}{more}", by_end=True), "--column", {"column": 1}),
        (log("{e:%F %T},{d}", "finished,duration"), "--end", {"end": "finished", "durations": "duration"}),
        ("".join(f"{gap}\n" for gap in np.diff(SECONDS, prepend=0)), "gaps", {"each_row": "gap"}),
        (log("{t:%F %T},start\n{e:%F %T},end", "time,event"), "'event'", {"where": "event=start"}),
        (log("{t:%F %T},{k},a\n{e:%F %T},{k},b", "ts,Case,step"), "'step'", {"where": {"step": "A"}}),
        (log("dns,{t:%F %T},{d}\ntls,{t:%F %T},1", "name,ts,ms"), "'name'", {"where": "name=dns"}),
        (log("{t:%F %T} Started {k}\n{e:%F %T} Completed it"), "several rows", {"where": "line=*started*"}),
    ],
    ids=range(19),
)
def test_what_a_file_cannot_settle_is_refused_and_an_option_settles_it(content, named, options, read):
    with pytest.raises(InputError, match=named):
        read(content)
    assert read(content, **options)[0].times.tolist() == SECONDS


@pytest.mark.parametrize(
    ("form", "days"), [("day-first", 1), ("%d/%m/%Y", 1), ("MM/DD/YYYY", 31), ("%m/%d/%Y %H:%M", 31)]
)
def test_the_order_of_day_and_month_may_be_given(form, days, read):
    assert read("03/04/2025 09:00\n04/04/2025 09:00\n", time_format=form)[0].duration == days * 86_400


def test_serial_days_with_five_decimals_are_right_to_a_second(read):
    assert read(log("{days:.5f},a", "Timestamp,Team"))[0].times == pytest.approx(SECONDS, abs=0.9)


def intervals(header, line, step, skipped=()):
    moments = (NOON + timedelta(seconds=step * k) for k in range(150) if k not in skipped)
    return header + "\n" + "".join(line.format(t=t, n=n) + "\n" for t, n in zip(moments, TOOK, strict=False))


@pytest.mark.parametrize(
    "content",
    [
        intervals("time,Anrufe", "{t},{n}", 900),
        intervals("time,hits", "{t},{n}", 1, range(0, 150, 7)),
        intervals("", "{t},{n}", 60),
        intervals("time,queue,calls", "{t},a,{n}\n{t},b,1{n}", 1800),
        intervals("day,orders", "{t:%F},{n}", 86_400),
        intervals("time,bytes", "{t},{n}", 300),
        intervals("Datum,Anrufe", "{t:%F},{n}", 86_400, [k for k in range(150) if k % 7 > 4]),
        intervals("", "{t} INFO served {n} requests since the last report", 10),
        "ts,errors\n" + "".join(f"{1_700_000_000 + 60 * k},{n % 3}\n" for k, n in enumerate(TOOK)),
        intervals("Time,web-1", "{t},{n}.5", 15),
        intervals("time,count", "{t},{n}", 60, [k for k in range(150) if TOOK[k] % 2]),
        "t,foo\n" + "".join(f"{60 * k},{n}\n" for k, n in enumerate(TOOK)),
        "minute,calls\n" + "".join(f"{k},{n}\n" for k, n in enumerate(TOOK)),
    ],
    ids=range(13),
)
def test_counts_for_each_interval_point_to_rows(content, read):
    with pytest.raises(InputError, match="(?i)counts.*--rows"):
        read(content)


def test_regular_packets_and_shuffled_timestamps_are_arrivals(read):
    assert len(read(intervals("time,bytes", "{t},{n}", 0.02))[0]) == 150
    assert len(read(intervals("time,calls", "{t},{n}", 60), each_row="arrival")[0]) == 150
    assert len(read(intervals("time,talk", "{t},{n}", 60), durations="talk")[0]) == 150
    statuses = "".join(
        f"{s},{'started' if took % 2 else 'completed'}\n" for s, took in zip(SECONDS, TOOK, strict=True)
    )
    assert len(read(f"time,status\n0,completed\n{statuses}")[0]) == 151
    shuffled = np.random.default_rng(1).permutation(SECONDS)
    assert len(read("time,bytes\n" + "".join(f"{s}.5,40\n" for s in shuffled))[0]) == 150
    assert read("".join(f"{s}\n" for s in shuffled))[0].times.tolist() == SECONDS


@pytest.mark.parametrize("seed", range(5))
def test_gaps_are_told_from_shuffled_timestamps(seed, read):
    random = np.random.default_rng(seed)
    gaps = random.exponential(1, 500)
    bursty = gaps * np.where(random.random(500) < 0.03, 600, 1)
    latencies = random.normal(200, 8, 500), random.lognormal(0, 0.2, 500) * random.choice([5, 200], 500)
    for values in gaps, gaps / 1000, bursty, np.round(20 * gaps), np.minimum(gaps, 3), *latencies:
        with pytest.raises(InputError, match="mostly out of order"):
            read("".join(f"{x:.6f}\n" for x in values))
        trace, notes = read("".join(f"{x:.6f}\n" for x in 100 + random.permutation(values.cumsum())))
        assert trace.duration == pytest.approx(values[1:].sum(), abs=1e-5) and "sorted" in notes


READ_BY_EARLIER_RELEASES = {
    "a packet a second": "".join(f"{k}.000 {n}\n" for k, n in enumerate(TOOK)),
    "a packet a minute": intervals("time,size,rssi", "{t},{n},-{n}", 30),
    "samples": intervals("time,value", "{t},{n}", 0.02),
    "tasks of a job": "time,job_id,machine\n"
    + "".join(f"{MS[k]}.5,{k // 2},m{n % 9}\n" for k, n in enumerate(TOOK)),
    "tickets at a stage": "time,ticket,stage\n"
    + "".join(f"{MS[k]}.5,{k},{'done' if k % 2 else 'submitted'}\n" for k in range(150)),
    "two destinations": "time,to\n" + "".join(f"{MS[k // 2]}.5,{'ab'[k % 2]}\n" for k in range(150)),
    "the only clock": log("{t:%F %T},{verb}", "finished,job"),
    "seconds of the day": "".join(f"{45_000 + ms / 7000:.5f}\n" for ms in MS),
    "a silent hour on another Sunday": "".join(
        f"{datetime(2024, 4, 21, 1) + timedelta(minutes=k + 60 * (k > 59))}\n" for k in range(150)
    ),
}


@pytest.mark.parametrize("name", READ_BY_EARLIER_RELEASES)
def test_rows_are_arrivals_unless_there_is_firm_evidence_against_it(name, read):
    trace, notes = read(READ_BY_EARLIER_RELEASES[name])
    assert len(trace) == 150 and "serial" not in notes


def test_a_sorted_log_of_a_night_with_a_clock_change_gets_a_note(read):
    assert (
        "changed on 2024-10-27"
        in read("".join(sorted(log("{t:%F %T}", "", AUTUMN, BERLIN).splitlines(True))))[1]
    )
    assert "changed" not in read(log("{t:%F %T}"))[1]


def test_a_clock_may_be_named_for_minutes(read):
    assert read("arrival_min\n0.5\n2\n")[0].duration == 90


def test_hours_and_minutes_as_digits_beside_a_date(read):
    assert read("date,time\n2024-06-18,905\n2024-06-18,2359\n2024-06-19,5\n")[0].duration == 15 * 3600


def test_twelve_hours_with_no_am_or_pm_are_refused(read):
    with pytest.raises(InputError, match="AM and PM"):
        read(log("{t:%F %I:%M:%S}"))


def test_a_time_with_three_decimals_and_a_size_are_two_columns(read):
    assert read("0.250,1500\n1.250,40\n2.125,576\n")[0].duration == 1.875


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (log("{t:%F %T},{d}", "time,talk", by_end=True), {"durations": "talk"}),
        (log("{t:%F %T},{d}000", "time,talk\n,ms"), {"durations": "talk"}),
        (log("{t:%F %T},{d}000", "time,talk_ms"), {"durations": "talk_ms"}),
        (log("{t:%F %T},{d}000", "time,elapsed"), {"durations": 2, "duration_unit": "ms"}),
        (log("{t:%F %T} {verb} /a{more} took={d}s"), {"durations": "took"}),
        (log('a - - [{t:%d/%b/%Y:%T %z}] "{verb} /" 200 {d}.000'), {"durations": "last"}),
        (log("{t:%F %T},{e:%F %T}", "a,b", by_end=True), {"start": "a", "end": "b"}),
        (log("{t:%F %T %z},{e:%F %T %z}", "start,end", AUTUMN, BERLIN), {"end": "end"}),
        (log("{t:%F},{t:%T},{e:%T}", "date,in,out", NEW_YEAR), {"start": "in", "end": "out"}),
        (log("{t:%m/%d/%Y %T},{e:%m/%d/%Y %T}", "a,b", LATE), {"start": "a", "end": "b"}),
        (log("{t:%T},{e:%T}", "in,out", NEW_YEAR), {"start": "in", "end": "out"}),
        (log("{e:%F %T},{d}", "time,d", by_end=True), {"end": "time", "durations": "d"}),
    ],
    ids=range(12),
)
def test_each_job_keeps_its_duration(content, options, read):
    trace, _ = read(content, **options)
    assert sorted(zip(trace.times, trace.services(), strict=True)) == sorted(zip(SECONDS, TOOK, strict=True))
    service = trace.service_law()
    assert np.dot(service["values"], service["probabilities"]) == pytest.approx(np.mean(TOOK), rel=1e-7)


@pytest.mark.parametrize(
    ("since", "until"),
    [("10 min", "1 h"), ("14:10", "15:00:00"), ("2024-06-18 14:10", "2024-06-18T13:00Z")],
)
@pytest.mark.parametrize(("line", "zone"), [("{t:%FT%T%z}", None), ("{unix:.0f}", "Europe/Berlin")])
def test_a_window_and_a_value_keep_part_of_a_log(since, until, line, zone, read):
    content = log(line + ",{verb},{d}", "time,verb,d", zone=BERLIN)
    trace, _ = read(content, since=since, until=until, timezone=zone, where={"verb": "post"}, durations="d")
    assert trace.durations.tolist() == [TOOK[k] for k in range(0, 150, 3) if 600 <= SECONDS[k] < 3600]


@pytest.mark.parametrize(
    "content",
    [
        log("{t:%F %T},{d}.5", "time,latency"),
        log("{k},{d}.5", "time_ms,d"),
        log("{t:%F %T},{d}", "time,response_time"),
    ],
    ids=range(3),
)
def test_durations_that_may_be_milliseconds_need_a_unit(content, read):
    with pytest.raises(InputError, match="seconds or milliseconds"):
        read(content, durations=2)
    assert len(read(content, durations=2, duration_unit="ms")[0]) == 150


def test_spread_ties_stay_in_their_second_and_in_order(read):
    whole = np.sort(np.random.default_rng(2).integers(0, 40, 400))
    rows = "".join(f"{s},{k + 1}.0\n" for k, s in enumerate(whole))
    trace, notes = read(f"time,d\n{rows}", spread=True, durations="d")
    assert np.diff(trace.times).min() > 0 and np.ptp(trace.times - whole) < 1 and "tick of 1 s" in notes
    assert trace.durations.tolist() == list(range(1, 401))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "verb=PUT"}, "no row is kept; verb has 'POST', 'GET'"),
        ({"where": "verb"}, "COLUMN=VALUE"),
        ({"since": "2025-01-01"}, "runs from 2024-06-18 12:00:00"),
        ({"since": "soon"}, "since: write 'soon' like"),
        ({"until": 600}, "give 600 a unit"),
        ({"timezone": "Mars/Olympus"}, "not known"),
        ({"time_format": "%d.%m.%Y"}, "no timestamp has the time format"),
        ({"durations": "time-taken"}, "seconds or milliseconds"),
        ({"durations": "minus"}, "line 2: .* negative"),
        ({"durations": "minus", "link": "1Mbit/s"}, "not from both"),
        ({"start": "time"}, "exactly one of"),
    ],
)
def test_bad_options_are_named(options, message, read):
    with pytest.raises(InputError, match=message):
        read(log("{t:%F %T},{verb},{d},-1", "time,verb,time-taken,minus"), **options)


def test_dates_in_memory_are_instants_whatever_their_zone():
    local = [(AUTUMN + timedelta(seconds=s)).astimezone(BERLIN) for s in SECONDS]
    index = pd.to_datetime([AUTUMN + timedelta(seconds=s) for s in SECONDS]).tz_convert(BERLIN)
    for dates in local, index, pd.Series(index), list(index):
        assert read_trace(dates, []).times.tolist() == SECONDS
    assert read_trace(index.tz_localize(None), [], timezone="Europe/Berlin").times.tolist() == SECONDS
    with pytest.raises(InputError, match="clocks seem to change"):
        read_trace(index.tz_localize(None), [])


def test_whole_nanoseconds_keep_their_digits_and_milliseconds_get_a_note():
    assert read_trace(1_700_000_000 * 10**9 + np.array([1, 4, 8]), [], unit="ns").times.tolist() == [
        0,
        3e-9,
        7e-9,
    ]
    notes = []
    assert read_trace([1_700_000_000_000, 1_700_000_000_250], notes).duration == 0.25
    assert "look like ms since 1970" in notes[0]


def test_the_limits_of_a_line_and_of_the_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_ROWS", 1000)
    for content, limit in (b"1" * 6_000_000, "5,000,000 characters"), (b"1\n2\n" * 501, "1,000 lines"):
        (tmp_path / "big.gz").write_bytes(gzip.compress(content))
        for command in queuebook.fit, queuebook.ping:
            with pytest.raises(InputError, match=f"limit of {limit}"):
                command(tmp_path / "big.gz")


def test_one_line_of_json_may_come_in_pieces(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINE", 101)
    monkeypatch.setattr(text, "CHUNK", 64)
    monkeypatch.setattr("queuebook.reading.tables.records.CHUNK", 64)
    for name in "one line of JSON", "JSON numbers":
        assert read(TO_THE_MS[name])[0].times == pytest.approx(np.array(MS) / 1000)
