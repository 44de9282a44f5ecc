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
    chart.style.height = `${layout.height ?? 300}px`;
    delete layout.height;
    await Plotly.newPlot(chart, data, { ...layout, template }, { displayModeBar: false, responsive: true });
  }
  addEventListener("beforeprint", () => document.querySelectorAll(".chart").forEach((chart) => Plotly.relayout(chart, { autosize: true })));
  document.body.dataset.drawn = "true";
})();
