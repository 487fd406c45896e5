"use strict";

const charts = JSON.parse(document.getElementById("charts").textContent);

function draw(name) {
  const config = { responsive: true, doubleClick: "reset+autosize", displaylogo: false, modeBarButtons: [["resetScale2d", "toImage"]] };
  Plotly.newPlot(name, charts[name].data, charts[name].layout, { ...config, displayModeBar: name === "front" && "hover" });
}

function sortBy(heading) {
  const table = heading.closest("table");
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const isText = heading.classList.contains("text");
  const key = (row) => {
    const cell = row.cells[heading.cellIndex];
    return isText ? cell.textContent : Number(cell.dataset.value);
  };
  // A missing value goes last either way.
  const compare = (a, b) =>
    isText ? direction * a.localeCompare(b, "en", { numeric: true }) : isNaN(a) - isNaN(b) || direction * (a - b) || 0;
  table.tBodies[0].append(...[...table.tBodies[0].rows].sort((a, b) => compare(key(a), key(b))));
  table.querySelector("[aria-sort]").removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
}

for (const heading of document.querySelectorAll("#ranking th")) {
  heading.addEventListener("click", () => sortBy(heading));
}

draw("front");
if (charts.approach) draw("approach");
if (charts.parallel) {
  // Plotly's parallel coordinates need WebGL, which remote desktops often lack.
  if (document.createElement("canvas").getContext("webgl")) {
    draw("parallel");
  } else {
    document.getElementById("parallel").hidden = document.getElementById("brushing").hidden = true;
    document.getElementById("parallel-still").hidden = false;
  }
}
