"""Long files are read in blocks and parsed in pieces, whose edges must not show."""

import subprocess
import sys

import numpy as np
import pytest

from simbench.data import encoding
from simbench.data.column import PIECE_ROWS
from simbench.data.formats import delimited
from simbench.errors import InputError

N = 2 * PIECE_ROWS + 77


@pytest.mark.parametrize("codec", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_edge_of_a_block(read, monkeypatch, codec, line_end):
    text = 'g,x\né,1.5\n"a\n\nb, ""c""",2.5\n\nü,3.5\nd,4.5'
    monkeypatch.setattr(delimited, "SAMPLE_CHARACTERS", 1)
    for size in (1, 2, 3, 7):
        monkeypatch.setattr(encoding, "BLOCK_BYTES", size)
        frame = read(text.replace("\n", line_end).encode(codec), delimiter=",").frame(["g", "x"])
        assert frame.columns["g"].tolist() == ["é", 'a\n\nb, "c"', "ü", "d"]
        assert frame.rows.tolist() == [2, 3, 5, 6]
    with pytest.raises(InputError, match="row 3: a quotation mark"):
        read('g,x\na,1\n"b,2\nc,3\n', delimiter=",")


def test_long_prices_newest_first(read):
    prices = np.random.default_rng(1).uniform(1, 9, N).round(2)
    lines = [f"{1_600_000_000 + i},{'abc'[i * 3 // N]},{price}" for i, price in enumerate(prices)]
    lines[PIECE_ROWS] = lines[PIECE_ROWS].rpartition(",")[0] + ",NA"
    table = read("\n".join(["time,g,close", *lines[::-1]]))
    series, kept = table.series("close", prices=True), np.delete(np.arange(N), PIECE_ROWS)
    np.testing.assert_array_equal(series.values, 100 * np.diff(np.log(prices[kept])))
    np.testing.assert_array_equal(series.dates.astype("datetime64[s]").astype(int), 1_600_000_000 + kept[1:])
    np.testing.assert_array_equal(series.rows, N + 1 - kept[1:])
    assert table.frame(["g"]).columns["g"].tolist() == ["abc"[i * 3 // N] for i in range(N)][::-1]


def test_one_late_cell_settles_the_whole_column(read):
    start = "g\tx\n" + "a\t1.234\n" * N
    assert set(read(start + "a\t0,5\na\t1.234\n").series("x").values) == {1234, 0.5}
    with pytest.raises(InputError, match="is not a number with a decimal"):
        read("g\tx\na\t5\na\t1.5\n" + "a\t5\n" * N + "a\t1,5\na\t5\n").series("x")
    dates = read("d,x\n" + "01/02/2020,1\n" * N + "13/02/2020,1\n").frame(["d"]).columns["d"]
    assert set(dates.astype(str)) == {"2020-02-01", "2020-02-13"}


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_grows_by_less_than_three_times_the_file(tmp_path):
    code = (
        "import sys, simbench.data as d; d.read_table(sys.argv[1]).series('c', prices=True);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    tails = [",".join(map(str, row)) for row in np.random.default_rng(1).uniform(1, 9, (20_000, 5)).round(6)]
    peaks, sizes = [], []
    for n in (100_000, 600_000):
        path = tmp_path / f"{n}.csv"
        path.write_text("time,a,b,c,d,e\n" + "".join(f"{10**9 + i},{tails[i % 20_000]}\n" for i in range(n)))
        peaks.append(1024 * int(subprocess.check_output([sys.executable, "-c", code, path])))
        sizes.append(path.stat().st_size)
    assert peaks[1] - peaks[0] < 3 * (sizes[1] - sizes[0])
