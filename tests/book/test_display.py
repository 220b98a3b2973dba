"""Sentences and pictures of queues reach a notebook in a form that nbval compares."""

import math

import pytest

from queuebook import InputError
from queuebook.book import draw_queue, say


def test_a_sentence_is_sent_as_markdown_and_as_plain_text(monkeypatch):
    sent = []
    monkeypatch.setattr("IPython.core.getipython.get_ipython", object)
    monkeypatch.setattr("IPython.display.display", lambda data, **_: sent.append(data))
    say("""The mean is $4$,
        or so.""")
    assert sent == [{"text/markdown": "The mean is $4$,\nor so.", "text/plain": "The mean is $4$,\nor so."}]


@pytest.mark.parametrize(
    ("waiting", "servers", "circles"), [(0, 1, 1), (2, 3, 3), (math.inf, 10, 3), (50, math.inf, 3)]
)
def test_a_queue_has_its_servers_and_every_label_is_inside_the_picture(
    monkeypatch, waiting, servers, circles
):
    drawn = []
    monkeypatch.setattr("queuebook.book.figures.show", lambda fig, name: drawn.append(fig))
    draw_queue(
        "batches of packets,\nrate $\\lambda$", "servers", waiting=waiting, servers=servers, loss="lost"
    )
    (fig,) = drawn
    fig.draw_without_rendering()
    assert sum(type(patch).__name__ == "Circle" for patch in fig.axes[0].patches) == circles
    for text in fig.axes[0].texts:
        assert not text.get_text() or all(fig.bbox.contains(*at) for at in text.get_window_extent().corners())


def test_a_queue_needs_a_server():
    with pytest.raises(InputError, match="0 servers"):
        draw_queue(servers=0)
