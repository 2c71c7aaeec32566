"""Reading a figure as its viewer would."""

from itertools import combinations


def legend_texts(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


def ticks(ax):
    return [label.get_text().replace("\n", " ") for label in ax.get_yticklabels()]


def notes(ax):
    return " ".join(text.get_text().replace("\n", " ") for text in ax.texts)


def assert_legend_is_clear(figure):
    figure.canvas.draw()
    (box,) = [ax.get_legend().get_window_extent() for ax in figure.axes if ax.get_legend()]
    assert figure.bbox.contains(box.x0, box.y0) and figure.bbox.contains(box.x1, box.y1)
    assert not any(box.overlaps(ax.bbox) for ax in figure.axes)


def assert_apart(texts):
    from matplotlib.text import Text

    texts[0].figure.canvas.draw()
    boxes = [Text.get_window_extent(text) for text in texts]  # Without an annotation's line.
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def inches_wide(ax):
    ax.figure.canvas.draw()
    return ax.bbox.width / ax.figure.dpi
