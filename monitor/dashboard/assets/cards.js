// Charts and sortable tables, for both the dashboard and the report.

// In fewer pixels than this, a figure takes the layout in its `meta.narrow`.
const NARROW = 520;

// Draws a figure given as JSON, with <ink> and <paper> standing for the theme's colours.
// `onZoom(from, to)` takes over the zoom of a timeline; it gets no dates when the reader resets it.
async function drawChart(chart, json, onZoom) {
  const style = getComputedStyle(chart);
  const channels = (colour) => colour.match(/[\d.]+/g).slice(0, 3).join();
  const themed = json
    .replaceAll("<ink>", channels(style.color))
    .replaceAll("<paper>", channels(style.backgroundColor));
  const narrow = chart.clientWidth < NARROW;
  if (chart.drawn === themed && chart.narrow === narrow) return;
  const isNew = chart.drawn === undefined;
  Object.assign(chart, { drawn: themed, narrow, again: () => drawChart(chart, json, onZoom) });

  const { data, layout } = JSON.parse(themed);
  if (narrow) Object.assign(layout, layout.meta?.narrow);
  const shared = onZoom && layout.meta?.timeline;
  chart.style.height = `${layout.height}px`;
  await Plotly.react(chart, data, { ...layout, width: chart.clientWidth }, {
    displaylogo: false,
    displayModeBar: chart.parentElement.querySelector(".sw-menu") ? false : "hover",
    modeBarButtons: [[{ name: "Save as PNG", icon: Plotly.Icons.camera, click: saveImage }]],
    showTips: false,
    showAxisRangeEntryBoxes: false,
    doubleClick: shared ? false : "reset",
  });
  if (!isNew) return;

  chart.resizing = new ResizeObserver(() => {
    const width = chart.clientWidth;
    if (width && width < NARROW !== chart.narrow) chart.again();
    else if (width && width !== chart.layout.width) Plotly.relayout(chart, { width });
  });
  chart.resizing.observe(chart);
  if (shared) {
    chart.on("plotly_doubleclick", () => onZoom());
    chart.on("plotly_relayout", (change) => {
      const ends = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
      if (ends.every(Boolean)) onZoom(...ends.map((end) => end.slice(0, 10)));
    });
  }
}

// For a chart that has no figure for print: the chart as it is, under its card's title.
function saveImage(chart) {
  const card = chart.parentElement;
  const text = card.querySelector("h3").innerHTML;
  const title = { text, x: 0.01, y: 1, yanchor: "top", pad: { t: 14 }, font: { size: 17 } };
  const layout = { ...chart.layout, title, margin: { l: 70, r: 40, t: 96, b: 48 } };
  const size = { width: 1100, height: chart.layout.height + 130, scale: 2 };
  Plotly.downloadImage({ data: chart.data, layout }, { ...size, filename: `spillwatch-${card.dataset.card}` });
}

// A click on a heading sorts by it. The card remembers, so that a refresh keeps the order.
function makeSortable(root) {
  root.addEventListener("click", ({ target }) => {
    const heading = target.closest(".sw-table th");
    if (!heading) return;
    const card = heading.closest(".sw-card");
    const isText = heading.matches(".sw-text, .sw-prose");
    const again = card.sorting?.column === heading.cellIndex;
    card.sorting = { column: heading.cellIndex, ascending: again ? !card.sorting.ascending : isText };
    sortTable(card);
  });
}

function sortTable(card) {
  const table = card.querySelector(".sw-table");
  if (!table || !card.sorting) return;
  const { column, ascending } = card.sorting;
  for (const heading of table.tHead.rows[0].cells) {
    heading.ariaSort = heading.cellIndex !== column ? null : ascending ? "ascending" : "descending";
  }
  const key = (row) => row.cells[column]?.dataset.order ?? row.cells[column]?.textContent ?? "";
  const compare = (a, b) => (isNaN(a - b) ? a.localeCompare(b, "en", { numeric: true }) : a - b);
  const rows = [...table.tBodies[0].rows];
  rows.sort((a, b) => (ascending ? 1 : -1) * compare(key(a), key(b)));
  table.tBodies[0].append(...rows);
}
