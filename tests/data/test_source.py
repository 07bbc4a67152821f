import gzip
import io
from datetime import date
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from simbench.data import DATASETS, limits, read_table
from simbench.errors import InputError

FILES = Path(__file__).parent / "files"  # the same 60 made-up prices, saved in different ways
CLEAN = (FILES / "clean.csv").read_bytes()


def assert_known_returns(table):
    returns = table.series("close", prices=True).values
    assert (len(returns), returns.mean(), returns.std()) == pytest.approx((59, -0.43419166, 1.10998267))


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def parquet(**columns):
    saved = io.BytesIO()
    pq.write_table(pa.table(columns), saved)
    return saved.getvalue()


def pipe(monkeypatch, content):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))


@pytest.mark.parametrize("path", sorted(FILES.glob("[!.]*")), ids=lambda path: path.name)
def test_downloaded_prices(path):
    assert_known_returns(read_table(path))


@pytest.mark.parametrize("content", [CLEAN, gzip.compress(CLEAN)], ids=["plain", "gzip"])
def test_standard_input(monkeypatch, content):
    pipe(monkeypatch, content)
    assert_known_returns(read_table("-"))


@pytest.mark.parametrize(
    ("name", "column", "n"),
    [("martin-marietta", "crsp", 60), ("cvx_weekly.csv", None, 704), ("bladder_cancer", None, 128)],
)
def test_bundled(name, column, n):
    series = read_table(name).series(column)
    assert (len(series.values), series.notes) == (n, [])


def test_a_file_wins_over_a_bundled_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cvx_weekly.csv").write_text("mine\n1\n")
    assert read_table("cvx_weekly.csv").names == ["mine"]


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match=f"No such file.*{', '.join(DATASETS)}"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)


def test_workbook(read):
    data = [[], ["Title"], [None, "Date", "x"]]
    data += [[None, date(2020, 1, 9 - day), x] for day, x in enumerate([1.234, "2,5", 3, "#N/A", 1e-20])]
    content = workbook(cover=[["About"]], data=data, more=[["x"], [7]])
    series = read(content).series("x", chronological=True)
    assert series.values.tolist() == [1e-20, 3, 2.5, 1.234]
    assert series.rows.tolist() == [8, 6, 5, 4]
    assert "sheet 'data'" in series.notes[0]
    assert read(content, sheet="More").series("x").values.tolist() == [7]
    with pytest.raises(InputError, match="Unknown sheet 'less'"):
        read(content, sheet="less")


def test_parquet(read):
    table = read(
        parquet(
            when=pa.array([3, 2, 1], pa.timestamp("s", "Europe/Paris")),
            x=[1.234, None, 987.0],
            y=[0.1 + 0.2, 1e300, float("nan")],
            g=pa.array(["a", "b", "a"]).dictionary_encode(),
            nested=[[1], [2], [3]],
        )
    )
    assert table.series("x", chronological=True).values.tolist() == [987, 1.234]
    frame = table.frame(["y", "g"])
    assert frame.columns["y"].tolist() == [0.1 + 0.2, 1e300]
    assert frame.columns["g"].tolist() == ["a", "b"]
    with pytest.raises(InputError, match="is not a number"):
        table.series("nested")


PACKED = {
    "gzip": gzip.compress(b"1\n" * 50_000),
    "xlsx": workbook(data=[["x" * 100, 1]] * 1000),
    "far cell": workbook(data=[["x"], *[[]] * 100, {"ZZ": 1}]),
    "parquet": parquet(x=[0.0] * 50_000),
    "parquet strings": parquet(x=["x" * 1000] * 1000),
}


@pytest.mark.parametrize("content", PACKED.values(), ids=PACKED)
def test_the_limit_applies_after_unpacking(read, monkeypatch, content):
    monkeypatch.setattr(limits, "MOST_BYTES", 50_000)
    assert len(content) < limits.MOST_BYTES
    with pytest.raises(InputError, match="over the limit"):
        read(content)


@pytest.mark.parametrize("kind", ["gzip", "xlsx", "parquet"])
def test_a_cut_off_download(read, kind):
    with pytest.raises(InputError, match=r"damaged|not a readable"):
        read(PACKED[kind][:-20])


def test_the_limit_on_files_and_standard_input(monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", len(CLEAN) - 1)
    pipe(monkeypatch, CLEAN)
    for source in (FILES / "clean.csv", "-"):
        with pytest.raises(InputError, match="over the limit"):
            read_table(source)
