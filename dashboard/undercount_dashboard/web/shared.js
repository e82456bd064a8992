// What the chart, the sliders and the sweeps share. This file is put in front of each of their scripts.
const shared = (window.undercount ??= {
  charts: new Map(), // figure key -> its Plotly element
  sweeps: new Map(), // sweep key -> [panel][stop][point], the engine's curves along one slider
  preview: null, // { chart, sweep, position } from a slider's first move until the exact curves arrive
  plotly: null,
});

function loadPlotly() {
  shared.plotly ??= new Promise((resolve, reject) => {
    const element = Object.assign(document.createElement("script"), { src: PLOTLY_SCRIPT });
    element.onload = () => resolve(window.Plotly);
    element.onerror = () => {
      shared.plotly = null; // so that the next chart asks again
      reject(new Error("Plotly could not be loaded from the dashboard's server."));
    };
    document.head.append(element);
  });
  return shared.plotly;
}

// Plotly's text as it reads.
function plainText(text) {
  return new DOMParser().parseFromString(text.replaceAll("<sub>", "_"), "text/html").body.textContent;
}

// An SVG path through points, on the axes of one of the chart's traces. It breaks where a value is missing.
function pathThrough(chart, trace, xs, ys) {
  const [x, y] = [trace.xaxis, trace.yaxis].map((id) => chart._fullLayout[`${id[0]}axis${id.slice(1)}`]);
  let path = "";
  let pen = "M";
  ys.forEach((value, point) => {
    const known = Number.isFinite(value) && Number.isFinite(xs[point]);
    if (known) path += `${pen}${x.l2p(xs[point])},${y.l2p(value)}`;
    pen = known ? "L" : "M";
  });
  return path;
}

// Redraw the local P-S lines between the two nearest of the engine's curves. Only the lines' paths are touched,
// which is several times faster than asking Plotly to redraw, and leaves zoom and hidden lines as they are.
function drawPreview() {
  const preview = shared.preview;
  const chart = preview && shared.charts.get(preview.chart);
  const curves = preview && shared.sweeps.get(preview.sweep);
  if (!chart?._fullData) return;
  chart.classList.add("uc-moving");
  curves?.forEach((stops, panel) => {
    const trace = chart._fullData.find((candidate) => candidate.uid === `local${panel}`);
    const paths = chart.querySelectorAll(`.scatterlayer .tracelocal${panel} path.js-line`);
    if (!trace || !paths.length) return;
    const place = preview.position * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    const share = place - below;
    const between = stops[below].map((from, point) => {
      const to = stops[below + 1][point];
      return from === null || to === null ? null : from + share * (to - from);
    });
    const path = pathThrough(chart, trace, trace.x, between);
    paths.forEach((line, part) => {
      if (chart.saved?.revision !== chart.layout.datarevision) {
        chart.saved = { revision: chart.layout.datarevision, paths: new Map() };
      }
      if (!chart.saved.paths.has(line)) chart.saved.paths.set(line, line.getAttribute("d"));
      line.setAttribute("d", part ? "" : path);
    });
  });
}

// Put back the lines that Plotly drew last.
function endPreview() {
  const chart = shared.charts.get(shared.preview?.chart);
  shared.preview = null;
  if (!chart?.layout) return;
  if (chart.saved?.revision === chart.layout.datarevision) {
    chart.saved.paths.forEach((path, line) => line.setAttribute("d", path));
  }
  chart.saved = null;
  chart.classList.remove("uc-moving");
}

