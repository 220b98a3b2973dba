import pytest

from support.book import InProcess


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_kernels(monkeypatch):
    monkeypatch.setattr("queuebook.runner.execution.PapermillNotebookClient", InProcess)
    monkeypatch.setattr("IPython.display.display", lambda *_, **__: None)
