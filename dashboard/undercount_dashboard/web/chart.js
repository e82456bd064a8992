// A Plotly chart that is updated in place, so that zoom and hidden lines outlast a rerun.
const CATCH_UP_MS = 100;

// Plotly's legend answers only to a pointer. Here each entry is a button too, which hides and shows its lines.
function openLegendToKeyboard(chart) {
  for (const entry of chart.querySelectorAll(".legend .traces")) {
    const { legendgroup, visible } = entry.__data__[0].trace;
    entry.setAttribute("role", "button");
    entry.setAttribute("tabindex", 0);
    entry.setAttribute("aria-label", `Show ${entry.textContent}`);
    entry.setAttribute("aria-pressed", visible === true);
    entry.onkeydown = (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      const lines = [...chart.data.keys()].filter((place) => chart.data[place].legendgroup === legendgroup);
      window.Plotly.restyle(chart, { visible: visible === true ? "legendonly" : true }, lines);
    };
  }
}

// After a slider's release, the exact lines, bands and undercounts go straight into the picture, as in a drag.
// Plotly takes a tenth of a second to redraw, so it catches up afterwards.
function drawExact(chart, figure) {
  for (const trace of figure.data.filter(({ uid }) => uid.startsWith("local"))) {
    const outlines = chart.querySelectorAll(`.scatterlayer .trace${trace.uid} path:is(.js-line, .js-fill)`);
    outlines.forEach((outline, part) => outline.setAttribute("d", part ? "" : pathThrough(chart, trace, trace.x, trace.y)));
  }
  figure.layout.annotations.forEach(({ text }, place) => {
    const note = chart.querySelector(`.annotation[data-index="${place}"] text`);
    if (note && (text !== chart.layout.annotations[place].text || chart.saved?.notes.has(note))) note.textContent = plainText(text);
  });
  chart.saved = null;
}

// Not while a slider is held or its answer is still arriving.
function catchUp(chart) {
  chart.catchingUp = setTimeout(() => chart.isConnected && (shared.preview ? catchUp(chart) : chart.redraw()), CATCH_UP_MS);
}

export default function ({ data, parentElement, setStateValue }) {
  let chart = parentElement.querySelector(".uc-chart");
  if (!chart) {
    chart = Object.assign(document.createElement("div"), { className: "uc-chart", role: "figure" });
    parentElement.append(chart);
    chart.observer = new ResizeObserver(() => {
      if (chart._fullLayout && chart.clientWidth && chart.clientWidth !== chart._fullLayout.width) {
        window.Plotly.Plots.resize(chart);
      }
    });
  }
  chart.observer.observe(chart);
  chart.send = setStateValue;
  chart.dataset.figure = data.key;
  chart.ariaLabel = data.label;
  chart.style.height = `${data.layout.height}px`;
  shared.charts.set(data.key, chart);

  const content = JSON.stringify(data);
  if (content !== chart.content) {
    chart.content = content;
    chart.ariaBusy = true;
    chart.redraw = async () => {
      const Plotly = await loadPlotly();
      const figure = JSON.parse(chart.content); // a copy, since Plotly writes the user's zoom into what it is given
      const layout = { ...figure.layout, uirevision: figure.frame, datarevision: performance.now() };
      layout.legend.uirevision = "kept";
      await Plotly.react(chart, figure.data, layout, figure.config);
      chart.removeAllListeners("plotly_click");
      chart.on("plotly_click", ({ points }) => {
        const name = points[0]?.data.meta ?? points[0]?.customdata;
        if (name) chart.send("clicked", [name, Date.now()]);
      });
      chart.removeAllListeners("plotly_afterplot");
      chart.on("plotly_afterplot", () => openLegendToKeyboard(chart));
      openLegendToKeyboard(chart);
      chart.classList.remove("uc-moving");
      chart.ariaBusy = chart.content !== content;
      chart.dataset.drawn = Number(chart.dataset.drawn ?? 0) + 1;
      drawPreview();
    };
    clearTimeout(chart.catchingUp);
    if (shared.preview?.chart === data.key && chart.layout?.uirevision === data.frame) {
      drawExact(chart, data);
      drawPreview();
      catchUp(chart);
    } else {
      chart.redraw();
    }
  }
  return () => {
    chart.observer.disconnect();
    setTimeout(() => chart.isConnected || window.Plotly?.purge(chart), 1000);
  };
}
