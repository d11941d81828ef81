"""`draw`: a picture of a network."""

from typing import TYPE_CHECKING

from sparenet.formats.disk import PathLike
from sparenet.model import checks
from sparenet.model.network import Graph

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(network: Graph, path: PathLike | None = None, *, max_bases: int = 5) -> "Figure":
    """A matplotlib figure of `network`, also written to `path` (SVG, PNG or PDF) if that is given.

    A fleet of more than `max_bases` bases is folded: the rest become one card. One of many
    parts is drawn as its sites and shops.
    """
    from sparenet.report import figures, painter, scene, site_scene

    compose = site_scene.compose if site_scene.has_parts(network) else scene.compose
    figure = painter.paint(compose(network, checks.count(max_bases, "max_bases", least=2)))
    if path is not None:
        figures.save(figure, path)
    return figure
