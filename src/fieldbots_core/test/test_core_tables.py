"""A table reads the same however it was saved."""

import csv
import io
import random

import numpy as np
import pytest

from fieldbots_core.errors import InputError
from fieldbots_core.files.tables import csv_text, read_sheet
from fieldbots_core.files.text import write_new

NAMES = ("time_s", "load_n", "side_speed_mps")
ENCODINGS = ("utf-8", "utf-8-sig")


def as_saved(rng, rows):
    """The bytes of `rows`, in one of the ways that spreadsheets and editors write them."""
    delimiter = rng.choice(",;\t")
    decimal = rng.choice(".,") if delimiter != "," else "."
    number = rng.choice(["{!r}", "{:.17e}", "{:.17E}"])
    table = [[rng.choice([str.lower, str.upper, str.title])(name) for name in NAMES]]
    for row in rows:
        table.append([number.format(value).replace(".", decimal) for value in row])
        if rng.random() < 0.1:
            table.append(rng.choice([[], [""] * 3]))
    if rng.random() < 0.5:
        table[:0] = [[rng.choice(["車輪の試験", "Wheel test 2"]), *rng.choice([[], ["", ""]])], []]
    if rng.random() < 0.3:
        table = [[*row, ""] if row else row for row in table]
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending = rng.choice(["\n", "\r\n", "\r"])
    csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows(table)
    return text.getvalue().encode(rng.choice(ENCODINGS))


def test_any_way_of_saving_gives_the_same_numbers(tmp_path):
    for seed in range(300):
        rng = random.Random(seed)
        rows = [[rng.gauss(0, 10 ** rng.randint(-4, 3)) for _ in NAMES] for _ in range(rng.randint(1, 12))]
        (tmp_path / "t.csv").write_bytes(as_saved(rng, rows))
        sheet = read_sheet(tmp_path / "t.csv")
        assert np.column_stack([sheet.column(name) for name in NAMES]).tolist() == rows, seed


def test_damage_gives_numbers_or_one_line_that_names_the_file(tmp_path):
    refused = 0
    for seed in range(400):
        rng = random.Random(seed)
        content = bytearray(as_saved(rng, [[rng.random() for _ in NAMES] for _ in range(4)]))
        for _ in range(rng.randint(1, 6)):
            content[rng.randrange(len(content))] = rng.choice(b'\0\n",;#x\xff')
        (tmp_path / "t.csv").write_bytes(content[: rng.randint(0, 2 * len(content))])
        try:
            assert np.isfinite(read_sheet(tmp_path / "t.csv").column("load_n")).all()
        except InputError as error:
            refused += 1
            assert "t.csv" in str(error) and "\n" not in str(error), seed
    assert refused > 100


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "", "nan", "12 N"])
def test_a_bad_cell_is_named_and_its_row_never_dropped(cell, tmp_path):
    (tmp_path / "t.csv").write_text(f"load_n,slip\n# a comment\n1,2\n{cell},4\n5,6\n")
    with pytest.raises(InputError, match="line 4: load_n"):
        read_sheet(tmp_path / "t.csv").column("load_n")


def test_a_comma_that_could_mean_two_things_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text("a\tb\n1,250\t3\n")
    with pytest.raises(InputError, match="ambiguous"):
        read_sheet(tmp_path / "t.csv")


def test_text_stays_text_in_a_spreadsheet():
    cells = ["=SUM(A1)", "@x", "-2.5", -2.5, 'say "a,b"', float("nan")]
    _, row = csv.reader(io.StringIO(csv_text("abcdef", [cells])))
    assert row == ["'=SUM(A1)", "'@x", "-2.5", "-2.5", 'say "a,b"', ""]


def test_nothing_is_overwritten(tmp_path):
    write_new(tmp_path / "out.csv", "first")
    with pytest.raises(InputError, match="already exists"):
        write_new(tmp_path / "out.csv", "second")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "first")]


@pytest.mark.parametrize(
    "head",
    [
        "T,Theta,Elbow Joint,note",
        "time [s];heading (rad);elbow_joint_rad;note",
        "# timestamp yaw elbow note",
        "time (s) yaw (rad) elbow (rad) note",
        "time,yaw,elbow,note\ns,rad,rad,",
    ],
)
def test_names_match_loosely_and_other_columns_are_ignored(head, tmp_path):
    delimiter = next(mark for mark in ",; " if mark in head)
    (tmp_path / "t.csv").write_text(f"{head}\n1,2,3,ok\n4,5,6,ok\n".replace(",", delimiter))
    sheet = read_sheet(tmp_path / "t.csv")
    assert sheet.numbers(sheet.places(["elbow_rad", "time_s", "yaw_rad"])).tolist() == [[3, 1, 2], [6, 4, 5]]


@pytest.mark.parametrize(
    ("head", "words"),
    [
        ("t,time,x", "two columns are named time_s"),
        ("t,x_mm,z", "x_mm should be x_m"),
        ("t,x,z\ns,mm,mm", "x_mm should be x_m"),
        ("a,b,c", "no column is named time_s"),
        ("x t z taken on monday", "not one to a column"),
    ],
)
def test_a_header_that_stays_ambiguous_is_refused(head, words, tmp_path):
    (tmp_path / "t.csv").write_text(f"{head}\n1,2,3\n4,5,6\n".replace(",", "," if "," in head else " "))
    with pytest.raises(InputError, match=words):
        read_sheet(tmp_path / "t.csv").places(["time_s", "x_m", "z_m"])


def test_a_row_with_many_remarks_is_no_title(tmp_path):
    (tmp_path / "t.csv").write_text("slope,slip,who,where,soil,sky\n5,0.1,me,pit,dry,fair\n10,0.2,,,,\n")
    assert read_sheet(tmp_path / "t.csv").column("slip").tolist() == [0.1, 0.2]
