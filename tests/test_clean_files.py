"""The fast reader of a feed's files against the table reader."""

import random
from functools import partial

import pytest

from lineshift import InputError, read_table
from lineshift.transit.gtfs.clean import read_clean
from lineshift.transit.gtfs.feed import Feed

TIDY_CELLS = ["a", "7", "", "é ", '"b,c"', '"d""e"', "NA", "007"]
ODD_CELLS = [" a", ' "b,c"', '"', 'f"g', '"h"i', '"j\nk"', "\r", "\t", "\x1a", "trip_id"]
ODD_LINES = ["", ",,", "a", "a,b,c,", "a,b,c,d", "trip_id,stop_id,note", "\ufeffa,b,c"]
HEADERS = [
    "trip_id,stop_id,note",
    '\ufeff"trip_id","stop_id",',
    "note, Trip ID,stop_id ",
    "trip_id,stop_id,trip_id",
    "A title,,\ntrip_id,stop_id,note",
    "trip_id;stop_id;note",
]


def random_files(count):
    generator = random.Random(0)
    for _ in range(count):
        lines = [generator.choice(HEADERS)]
        for _ in range(generator.randrange(5)):
            cells = generator.choices(8 * TIDY_CELLS + ODD_CELLS, k=3)
            lines.append(generator.choice(8 * len(ODD_LINES) * [",".join(cells)] + ODD_LINES))
        ending = generator.choice(["\n", "\r\n"])
        yield (ending.join(lines) + ending * generator.randrange(3)).encode()


def outcome(read):
    try:
        table = read()
    except InputError as error:
        return str(error)
    return vars(table) | {"rows": list(table.rows)}


def test_a_file_is_read_as_the_table_reader_reads_it():
    columns, fast = (["trip_id", "stop_id"], ["note"]), 0
    for raw in random_files(1500):
        expected = outcome(partial(read_table, "feed/x.txt", *columns, raw=raw))
        assert outcome(partial(Feed("feed", {"x.txt": raw}).table, "x.txt", *columns)) == expected
        fast += read_clean(raw) is not None
    assert 200 < fast < 1000


def test_rows_are_found_and_added_however_a_file_is_written():
    for raw in random_files(500):
        feed = Feed("feed", {"x.txt": raw})
        if isinstance(outcome(partial(feed.table, "x.txt", ["trip_id"])), str):
            continue
        rows = feed.rows("x.txt")
        cells = [cell for row in rows for cell in row.values()]
        if raw.count(b'"') % 2 or any("\n" in cell and "," in cell for cell in cells):
            continue  # the table reader takes these for a quote that is never closed
        wanted = [row for row in rows if row["trip_id"] == "a"]
        assert feed.rows_by("x.txt", "trip_id", ["a"]) == {"a": wanted}
        feed.append("x.txt", [{"trip_id": "new", "extra": "1,2"}])
        *old, new = feed.rows("x.txt")
        assert old == [row | {"extra": ""} for row in rows] and new["extra"] == "1,2"


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_ordinary_files_take_the_fast_path_and_keep_their_bytes(ending):
    raw = ending.join(["trip_id,name", '"1","a, b"', "2,", ""]).encode()
    assert read_clean(raw).cells(slice(None)) == [["1", "a, b"], ["2", ""]]
    feed = Feed("feed", {"x.txt": raw})
    feed.append("x.txt", [{"trip_id": "3"}])
    assert feed.files["x.txt"] == raw + f"3,{ending}".encode()
