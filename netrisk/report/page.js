// Sort a table by the heading that is clicked. Blank cells stay last.
for (const button of document.querySelectorAll(".sortable th button")) {
  button.addEventListener("click", () => {
    const heading = button.parentElement;
    const body = heading.closest("table").tBodies[0];
    const isNumber = heading.classList.contains("number");
    const order = heading.getAttribute("aria-sort");
    const sign = (order ? order === "ascending" : isNumber) ? -1 : 1;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = (a, b) =>
      !a.textContent - !b.textContent ||
      sign * (isNumber ? a.dataset.value - b.dataset.value : a.textContent.localeCompare(b.textContent));
    body.append(...[...body.rows].sort((a, b) => compare(a.cells[heading.cellIndex], b.cells[heading.cellIndex])));
  });
}
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((each) => (each.open = true)));

// Draw each chart from the JSON beside it, in the look that they all share.
(async () => {
  const isTouch = matchMedia("(pointer: coarse)").matches;
  // On a touch screen, dragging must scroll the page and not zoom the chart.
  const axis = { automargin: true, fixedrange: isTouch, zeroline: false, gridcolor: "#edf0f3", title: { standoff: 8 } };
  const template = {
    layout: {
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#56626f" },
      margin: { l: 10, r: 10, t: 10, b: 10 },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
      hoverlabel: { namelength: -1 },
      xaxis: { ...axis, showline: true, linecolor: "#c9d0d8" },
      yaxis: axis,
    },
  };
  for (const chart of document.querySelectorAll(".chart")) {
    const { data, layout } = JSON.parse(chart.dataset.figure);
    const legend = chart.clientWidth < 420 ? 20 * Math.max(data.length - 3, 0) : 0; // on a phone, a line each
    chart.style.height = `${(layout.height ?? 300) + legend}px`;
    delete layout.height;
    // A narrow heat map has no room for figures. Its colours stay, and a tap gives the figure.
    for (const trace of data) if (trace.texttemplate && chart.clientWidth < 520) trace.texttemplate = "";
    await Plotly.newPlot(chart, data, { ...layout, template }, { displayModeBar: false, responsive: true });
  }
  document.body.dataset.drawn = "true";

  // A chart cannot be laid out again in time for the printer, so each has a copy at the width of a page.
  for (const chart of document.querySelectorAll(".chart")) {
    const { data, layout } = JSON.parse(chart.dataset.figure);
    const size = { format: "svg", width: 820, height: layout.height ?? 260 };
    const copy = Object.assign(new Image(), { alt: chart.ariaLabel });
    copy.src = await Plotly.toImage({ data, layout: { ...layout, template } }, size);
    chart.after(copy);
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.printable = "true";
})();
