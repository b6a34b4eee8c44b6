
// The Streamlit component. It changes only the parts of a card that differ from the last run,
// so that a refresh keeps zoom, hidden lines, sorting and scrolling.

function loadPlotly() {
  window.plotlyLoaded ??= new Promise((onload, reject) => {
    const onerror = (error) => {
      window.plotlyLoaded = undefined;
      reject(error);
    };
    const script = document.createElement("script");
    document.head.append(Object.assign(script, { src: "plotly.min.js", onload, onerror }));
  });
  return window.plotlyLoaded;
}

function createBoard(parent) {
  const board = parent.appendChild(document.createElement("div"));
  board.className = "sw";
  board.cards = new Map();
  makeSortable(board);
  board.addEventListener("click", (event) => {
    if (event.target.closest(".sw-filters")) document.documentElement.classList.toggle("sw-unfolded");
    event.target.closest(".sw-menu a")?.closest("details").removeAttribute("open");
    const link = event.target.closest("a[href^='?']");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    board.go(link.getAttribute("href"));
  });
  board.zoom = (from, to) => {
    const address = new URLSearchParams(board.address);
    for (const [name, value] of Object.entries({ from, to })) {
      if (value) address.set(name, value);
      else address.delete(name);
    }
    board.go(`?${address}`);
  };
  return board;
}

// Copies a change of view to the address bar, and the Back button's changes to the view.
function followAddress(board, address) {
  const moved = board.address !== undefined && board.address !== address;
  const plain = (query) => new URLSearchParams(query).toString();
  if (moved && plain(address) !== plain(location.search)) history.pushState(null, "", address);
  board.address = address;
  window.onpopstate = () => board.go(location.search || "?");
}

function createCard(name) {
  const card = document.createElement("section");
  card.dataset.card = name;
  card.innerHTML = '<header></header><div class="sw-chart"></div><div></div>';
  return card;
}

function removeCard(card) {
  const chart = card.children[1];
  chart.resizing?.disconnect();
  if (chart.drawn) Plotly.purge(chart);
  card.remove();
}

function setHtml(element, html) {
  if (element.html === html) return false;
  const { scrollTop = 0, scrollLeft = 0 } = element.querySelector(".sw-scroll") ?? {};
  element.innerHTML = element.html = html;
  element.querySelector(".sw-scroll")?.scrollTo(scrollLeft, scrollTop);
  return true;
}

async function drawCharts(board, cards) {
  const turn = (board.turn = {});
  board.ariaBusy = true;
  for (const { key, figure } of cards.filter((card) => card.figure)) {
    await loadPlotly();
    // Letting the browser paint between charts shows the first one sooner.
    await new Promise((resume) => setTimeout(resume));
    if (board.turn !== turn) return;
    await drawChart(board.cards.get(key).children[1], figure, board.zoom);
  }
  if (board.turn === turn) board.ariaBusy = false;
}

export default function ({ parentElement, data, setTriggerValue }) {
  const board = parentElement.querySelector(".sw") ?? createBoard(parentElement);
  board.go = (address) => setTriggerValue("go", address);
  followAddress(board, data.address);

  const wanted = new Set(data.cards.map(({ key }) => key));
  for (const [key, card] of board.cards) {
    if (!wanted.has(key)) {
      removeCard(card);
      board.cards.delete(key);
    }
  }
  data.cards.forEach(({ key, name, classes, head, figure, height, body }, position) => {
    const card = board.cards.get(key) ?? createCard(name);
    board.cards.set(key, card);
    card.className = classes;
    if (board.children[position] !== card) board.insertBefore(card, board.children[position]);
    const [header, chart, content] = card.children;
    setHtml(header, head);
    chart.hidden = !figure;
    if (!chart.drawn) chart.style.height = `${height}px`;
    if (setHtml(content, body)) sortTable(card);
  });
  drawCharts(board, data.cards);
  return () => {
    board.turn = undefined;
    board.cards.forEach(removeCard);
    board.remove();
  };
}
