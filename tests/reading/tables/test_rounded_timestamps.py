import pytest

from queuebook import InputError
from queuebook.reading.tables.traces import read_trace

MILLISECONDS = [1_715_680_000_000 + 700_123 * k + k * k for k in range(300)]


def test_timestamps_that_a_spreadsheet_has_rounded_are_refused(tmp_path):
    (path := tmp_path / "log.csv").write_text("time,path\n" + "".join(f"{t:.5E},/a\n" for t in MILLISECONDS))
    with pytest.raises(InputError, match="a spreadsheet has rounded"):
        read_trace(path, [])


def test_an_exponent_with_all_the_digits_is_read(tmp_path):
    (path := tmp_path / "log.csv").write_text("time,path\n" + "".join(f"{t:.12E},/a\n" for t in MILLISECONDS))
    assert read_trace(path, []).duration == pytest.approx(
        (MILLISECONDS[-1] - MILLISECONDS[0]) / 1000, abs=1e-6
    )
