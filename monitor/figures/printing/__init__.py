"""Charts drawn by Matplotlib, for print. Import this package only when a figure is wanted."""

from collections.abc import Callable
from typing import Any

from monitor.figures import content, summary
from monitor.figures.printing import bars, network, panels, tables, timeline
from monitor.figures.printing.frame import PrintFigure, Size, house_style

_DRAWERS: dict[type[content.ChartContent], Callable[[Any, Size | None], PrintFigure]] = {
    content.TimeChart: timeline.draw,
    content.Bars: bars.draw,
    content.Graph: network.draw,
    content.Matrix: tables.matrix,
    summary.InputTable: tables.inputs,
    content.ResponsePanels: panels.responses,
    content.QuantileCurves: panels.quantiles,
}


def draw(chart: content.ChartContent, size: Size | None = None) -> PrintFigure:
    """Draw a chart with its title, dates, units, legend and source line.

    Parameters
    ----------
    chart : ChartContent
    size : (float, float), optional
        The width and height of the whole figure in inches. By default they suit the chart.

    Returns
    -------
    PrintFigure
    """
    with house_style():
        return _DRAWERS[type(chart)](chart, size)
