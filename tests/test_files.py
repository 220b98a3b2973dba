"""Nothing of the user's is lost by a write."""

import os

import pytest
from matplotlib.image import imread

from queuebook import InputError
from queuebook.figures import figure, png
from queuebook.files import check_output, write, write_keeping


def test_only_our_own_unedited_output_is_replaced(tmp_path):
    path = tmp_path / "model.yml"
    assert write_keeping(path, "rate: 1\n") == write_keeping(path, "rate: 2\n") == []
    for count in (1, 2):
        path.write_text(edited := path.read_text().replace("rate: 2", f"rate: 2{count}"))
        [note] = write_keeping(path, "rate: 2\n")
        assert f"model.kept-{count}.yml" in note
        assert (tmp_path / f"model.kept-{count}.yml").read_text() == edited
    assert path.read_text().startswith("rate: 2\n#") and len(list(tmp_path.iterdir())) == 3


def test_an_image_with_a_checksum_is_still_an_image(tmp_path):
    path = tmp_path / "plot.png"
    assert [write_keeping(path, png(figure(name, "y", figsize=(1, 1))[0])) for name in "ab"] == [[], []]
    assert imread(path).shape[:2] == (144, 144)


@pytest.mark.parametrize("writer", [write, write_keeping])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, writer):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "t.csv").write_text("mine")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="t.csv: cannot be written .No space"):
        writer(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_links_and_permissions_survive_and_an_input_is_refused_under_any_name(tmp_path):
    (real := tmp_path / "real.csv").write_text("old")
    real.chmod(0o600)
    (link := tmp_path / "link.csv").symlink_to(real)
    write(link, "new")
    assert link.is_symlink() and real.read_text() == "new" and real.stat().st_mode & 0o777 == 0o600
    with pytest.raises(InputError, match="would replace the input"):
        check_output(link, None, real)
