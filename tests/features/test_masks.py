import pytest

from sapporo_ext.features.masks import Masks, differing_kinds, doubts, mask

UUID = "3f2b8c1e-7a4d-4e9b-a1c2-0d9e8f7a6b5c"
TASK = "3f/9a8b7c6d5e4f3a2b1c0d9e8f7a6b5c"


@pytest.mark.parametrize(
    ("text", "masked"),
    [
        ("Run on 2025-01-31.", "Run on <date>."),
        ("##fileDate=20250131", "##fileDate=<date>"),
        ("Fri 31 Jan 2025, January 31, 2025 or 31.01.2025 (01/31/2025)", "<date>, <date> or <date> (<date>)"),
        ('"at": "2025-01-31T12:03:04.123+01:00"', '"at": "<time>"'),
        ("# Started on: Fri Jan  3 12:03:04 UTC 2025", "# Started on: <time>"),
        ("generated on 2025-01-31, 12:03 CET based on", "generated on <time> based on"),
        ("fastp 0.23.2, at 2025-01-31      12:03:04", "fastp 0.23.2, at <time>"),
        ("Jan-31 12:03:04.123 [main] ok", "<time> [main] ok"),
        ("[12:03:04] ok", "[<time>] ok"),
        ("12:03:04 INFO ok", "<time> INFO ok"),
        ("Elapsed time: 0:01:23", "Elapsed time: <duration>"),
        ("[main] Real time: 0.012 sec; CPU: 0.01 sec", "[main] Real time: <duration>; CPU: <duration>"),
        ("Processed 200 reads in 12.5 seconds.", "Processed 200 reads in <duration>."),
        ("Duration    : 1h 2m 3s", "Duration    : <duration>"),
        ("it took 3.2s, with 5 reads", "it took <duration>, with 5 reads"),
        ("real\t0m1.234s", "real\t<duration>"),
        (f"run {UUID} ended", "run <uuid> ended"),
        ("/scratch/work/ab/91c3e0/s1.bam", "<work>/s1.bam"),
        ("/work/ab/91c3e0/s1.bam", "<work>/s1.bam"),
        (f"-i /home/a/work/{TASK}/s1.bam", "-i <work>/s1.bam"),
        (f"in=/tmp/x/y/work/{TASK}/tumor/s1.bam", "in=<work>/tumor/s1.bam"),
        (f"cwd: /data/{TASK}", "cwd: <work>"),
        (f"/var/lib/cwl/stg{UUID}/s1.bam", "<work>/s1.bam"),
        ("/mnt/miniwdl_task_container/work/_miniwdl_inputs/0/s1.bam", "<work>/s1.bam"),
        ("/p/.snakemake/shadow/tmpab/s1.bam", "<work>/s1.bam"),
        (f"/srv/runs/3f/{UUID}/exe/s1.bam", "<work>/exe/s1.bam"),
        ("/tmp/ab12/s1.bam /tmp/s2.bam", "<work>/s1.bam <work>/s2.bam"),
    ],
)
def test_what_differs_between_any_two_runs_is_masked(text, masked):
    assert Masks().text(f"a\n{text}\nb".encode()).decode() == f"a\n{masked}\nb"


@pytest.mark.parametrize(
    "text",
    [
        "chr1:12:34 1:2020-2021 chr2:2019-10-12 12:20301011-120000",
        "ratio 20:40:40, 9:3:3:1 and 0/1:10:20:30",
        "S_2024-01-05.bam 2024-01-05_S1 hCoV-19/X/2020|2020-03-01 2024-01-05.bam",
        f"{UUID}.bam",
        "collection_date: 2020-03-01",
        "Date of birth 1 May 2001",
        "doubling time: 20 min; QRS duration 120 ms; 16s rRNA after 30 min",
        "found in 12 samples, completed in 5 samples",
        "/data/tumor/s1.bam results/s1.bam",
        "time 12",
        "20250131 reads",
        "MARCH1 SEPT2 2020",
    ],
)
def test_what_may_be_a_result_is_left(text):
    assert Masks().text(text.encode()).decode() == text


@pytest.mark.parametrize(
    ("label", "value", "masked"),
    [
        ("elapsed_seconds", "12.5", "<duration>"),
        ("timestamp", "1735689600", "<time>"),
        ("start_time", "12:03:04", "<time>"),
        ("date", "2025-01-31", "<date>"),
        ("collection_date", "2025-01-31", "2025-01-31"),
        ("survival_time", "12.5", "12.5"),
        ("reads", "1735689600", "1735689600"),
    ],
)
def test_a_label_tells_what_a_value_is(label, value, masked):
    assert mask(value, label) == masked


def hidden(text):
    masks = Masks()
    masks.text(text.encode())
    return masks.hidden


def test_only_the_kinds_that_differ_are_reported():
    assert differing_kinds(hidden(f"2025-01-31 {UUID}"), hidden(f"2025-02-01 {UUID}")) == ("dates",)


def test_many_dates_may_be_data():
    visits = [hidden("".join(f"p{day} {year}-01-{day:02}\n" for day in range(1, 29))) for year in (2020, 2021)]
    assert "may be data" in doubts(*visits)[0]
    assert not doubts(visits[0], visits[0]) and not doubts(hidden("2020-01-01"), hidden("2021-01-01"))
