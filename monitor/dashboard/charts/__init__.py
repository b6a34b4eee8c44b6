"""Charts drawn by Plotly, for the screen. Every name passes through `style.text` on its way in."""

from monitor.dashboard.charts import bars, matrix, network, panels, timeline
from monitor.dashboard.charts.style import Figure
from monitor.figures import content


def draw(chart: content.ChartContent, height: int) -> Figure | None:
    """The Plotly figure of a chart, or None for a table whose numbers the page shows as HTML.

    Timelines and bars get this `height` in pixels. The other charts choose their own.
    """
    match chart:
        case content.TimeChart():
            return timeline.draw(chart, height)
        case content.Bars():
            return bars.draw(chart, height)
        case content.Graph():
            return network.draw(chart)
        case content.Matrix() if len(chart.names) > content.MOST_NUMBERED:
            return matrix.draw(chart)
        case content.ResponsePanels():
            return panels.responses(chart.shown)
        case content.QuantileCurves():
            return panels.quantiles(chart, height)
    return None
