// What the chart, the sliders and the sweeps share. This file is put in front of each of their scripts.
const shared = (window.undercount ??= {
  charts: new Map(), // figure key -> its Plotly element
  sweeps: new Map(), // sweep key -> { moved, scores, margins }, the engine's results along one slider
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

// The value at a position from 0 to 1, among values or rows of values at even steps.
function interpolated(steps, position) {
  const place = position * (steps.length - 1);
  const below = Math.min(Math.floor(place), steps.length - 2);
  const between = (from, to) => (from === null || to === null ? null : from + (place - below) * (to - from));
  const [before, after] = [steps[below], steps[below + 1]];
  return Array.isArray(before) ? before.map((from, point) => between(from, after[point])) : between(before, after);
}

// A closed outline for each unbroken stretch of a band. It stays within the axis, which ends where a rate must.
function bandAround(chart, trace, values, margins) {
  const runs = [[]];
  values.forEach((value, point) => (value === null || margins[point] === null ? runs.push([]) : runs.at(-1).push(point)));
  return runs
    .filter((run) => run.length)
    .map((run) => {
      const back = run.toReversed();
      const ys = [...run.map((at) => values[at] - margins[at]), ...back.map((at) => values[at] + margins[at])];
      return `${pathThrough(chart, trace, [...run, ...back].map((at) => trace.x[at]), ys)}Z`;
    })
    .join("");
}

// Give one of Plotly's traces another outline, and remember the one that it had.
function reshape(chart, uid, path) {
  chart.querySelectorAll(`.scatterlayer .trace${uid} path:is(.js-line, .js-fill)`).forEach((outline, part) => {
    if (!chart.saved.paths.has(outline)) chart.saved.paths.set(outline, outline.getAttribute("d"));
    outline.setAttribute("d", part ? "" : path);
  });
}

// Redraw the moving lines, their sampling bands and the undercounts between the nearest of the engine's results.
// Only paths and texts are touched, which is several times faster than asking Plotly to redraw, and leaves zoom and
// hidden lines as they are.
function drawPreview() {
  const preview = shared.preview;
  const chart = preview && shared.charts.get(preview.chart);
  if (!chart?._fullData) return;
  const { moved, margins } = shared.sweeps.get(preview.sweep) ?? {};
  chart.classList.add("uc-moving");
  chart.classList.toggle("uc-without-bands", !margins);
  if (!moved) return;
  if (chart.saved?.revision !== chart.layout.datarevision) {
    chart.saved = { revision: chart.layout.datarevision, paths: new Map(), notes: new Map() };
  }
  for (const [uid, steps] of Object.entries(moved.lines)) {
    const trace = chart._fullData.find((candidate) => candidate.uid === uid);
    if (!trace) continue;
    const values = interpolated(steps, preview.position);
    reshape(chart, uid, pathThrough(chart, trace, trace.x, values));
    if (!margins) continue;
    // A full margin takes the reference to work out, so its band waits for the exact figure.
    const hasFull = chart._fullData.some((candidate) => candidate.uid === `${uid}-band-inner`);
    if (hasFull) reshape(chart, `${uid}-band`, "");
    const band = bandAround(chart, trace, values, interpolated(margins[uid], preview.position));
    reshape(chart, hasFull ? `${uid}-band-inner` : `${uid}-band`, band);
  }
  interpolated(moved.undercounts, preview.position).forEach((value, panel) => {
    const place = chart.layout.annotations.findIndex(({ name }) => name === `note${panel}`);
    const note = chart.querySelector(`.annotation[data-index="${place}"] text`);
    if (!note?.textContent.startsWith(moved.opening) || value === null) return;
    if (!chart.saved.notes.has(note)) chart.saved.notes.set(note, note.textContent);
    const rest = note.textContent.slice(moved.opening.length).replace(/^[^·]*?(?= ·|$)/, "");
    note.textContent = moved.opening + value.toFixed(2).replace("-", "−") + rest;
  });
}

// Put back the lines that Plotly drew last.
function endPreview() {
  const chart = shared.charts.get(shared.preview?.chart);
  shared.preview = null;
  if (!chart?.layout) return;
  if (chart.saved?.revision === chart.layout.datarevision) {
    chart.saved.paths.forEach((path, line) => line.setAttribute("d", path));
    chart.saved.notes.forEach((text, note) => (note.textContent = text));
  }
  chart.saved = null;
  chart.classList.remove("uc-moving");
}

