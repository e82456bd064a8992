// The bandwidth sliders. A drag moves the curves here in the browser; letting go asks the engine for the exact ones.
const STEPS = 400;
const KEY_STEPS = { ArrowLeft: -8, ArrowDown: -8, ArrowRight: 8, ArrowUp: 8 };
const KEY_PAUSE_MS = 120;
const MOST_UNFOLDED = 5; // sliders of λ
const KEY = "The line over a slider is the cross-validation error: lower is better. ▲ marks the value that it chose.";
const SVG = "http://www.w3.org/2000/svg";

function make(tag, className, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), { className }, properties);
  element.append(...children);
  return element;
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// A slider's stops rise at even steps along its track, and values between them are interpolated.
function valueAt({ stops, kind, limits }, position) {
  const place = position * (stops.length - 1);
  const below = Math.min(Math.floor(place), stops.length - 2);
  const value = stops[below] + (place - below) * (stops[below + 1] - stops[below]);
  return position === 0 && kind === "lambda" ? stops[0] : clamp(Number(written(kind, value)), ...limits);
}

function positionOf({ stops }, value) {
  const above = stops.findIndex((stop) => stop >= value);
  if (above <= 0) return above === 0 ? 0 : 1;
  return (above - 1 + (value - stops[above - 1]) / (stops[above] - stops[above - 1])) / (stops.length - 1);
}

// Three significant digits; for λ, of its distance from 1.
function written(kind, value) {
  if (kind !== "lambda") return String(Number(value.toPrecision(3)));
  return value === 1 ? "1" : String(Number(value.toFixed(clamp(2 - Math.floor(Math.log10(1 - value)), 3, 9))));
}

// What a value of h means, such as "About ±6 years". The window reaches h each way.
function windowInWords({ windows, span, unit }, value) {
  const widths = Object.entries(windows).map(([sample, times]) => [sample, times * value]);
  const words = ([, h]) => (h >= span ? "the whole range" : `±${Number(h.toPrecision(2)).toLocaleString("en")}${unit && " "}${unit}`);
  if (new Set(widths.map(words)).size === 1) return `Window: ${widths[0][1] < span ? "about " : ""}${words(widths[0])}`;
  return `Window: ${widths.map((width) => `${width[0]} ${words(width)}`).join(", ")}`;
}

// The cross-validation score along a slider, with a line for each sample and a dot at the present place.
function drawScores(picture, scores, position) {
  const all = Object.values(scores).flat().filter((score) => score !== null);
  const [least, most] = [Math.min(...all), Math.max(...all)];
  const height = (score) => 92 - 84 * Math.sqrt((score - least) / (most - least || 1)); // which opens out the low part
  const part = (tag, attributes) => {
    const element = document.createElementNS(SVG, tag);
    Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, value));
    return element;
  };
  picture.replaceChildren(
    ...Object.entries(scores).flatMap(([sample, along]) => {
      if (along.includes(null)) return [];
      const points = along.map((score, step) => `${(100 * step) / (along.length - 1)},${height(score)}`);
      const dot = `M${100 * position},${interpolated(along.map(height), position)}h0`;
      return [part("polyline", { points, class: `uc-${sample}` }), part("path", { d: dot, class: `uc-${sample}` })];
    }),
  );
}

function scoresInWords(scores, position) {
  const known = Object.entries(scores).filter(([, along]) => !along.includes(null));
  const words = (along) => {
    const excess = interpolated(along, position);
    return `${excess < -0.005 ? "−" : "+"}${Math.abs(excess).toFixed(Math.abs(excess) < 1 ? 2 : 1)}%`;
  };
  return known.map(([sample, along]) => (known.length > 1 ? `${sample} ` : "") + words(along)).join(", ");
}

function buildRow(panel, id) {
  const range = make("input", "", { type: "range", min: 0, max: STEPS });
  const box = make("input", "", { type: "text", inputMode: "decimal", spellcheck: false });
  const reset = make("button", "", { type: "button" }, "CV");
  const [label, marks, problem] = [make("label", ""), make("div", "uc-marks"), make("p", "uc-problem", { role: "alert" })];
  const [meaning, score, picture] = [make("span", ""), make("span", "uc-score"), document.createElementNS(SVG, "svg")];
  picture.setAttribute("viewBox", "0 0 100 100");
  picture.setAttribute("preserveAspectRatio", "none");
  picture.ariaHidden = true;
  const [head, foot] = [make("div", "uc-slider-head", {}, label, box, reset), make("div", "uc-slider-foot", {}, meaning, score)];
  const row = make("div", "uc-slider", {}, head, picture, range, marks, foot, problem);
  row.dataset.slider = id;
  let timer;

  // The scores stay until those for the other sliders' new values arrive.
  row.showSweep = () => {
    const [sweep, position] = [shared.sweeps.get(row.slider.sweep), range.value / STEPS];
    row.dataset.ready = Boolean(sweep?.moved);
    row.dataset.bands = Boolean(sweep?.margins);
    row.scores = sweep?.scores ?? row.scores;
    picture.classList.toggle("uc-stale", !sweep?.scores);
    if (row.slider.windows) meaning.textContent = windowInWords(row.slider, row.shownValue ?? valueAt(row.slider, position));
    if (!row.scores) return;
    drawScores(picture, row.scores, position);
    score.textContent = `Error against ▲: ${scoresInWords(row.scores, position)}`;
    score.hidden = !row.slider.windows && !row.held;
  };
  const preview = (position) => {
    row.shownValue = null;
    row.showSweep();
    shared.preview = { chart: panel.data.chart, sweep: row.slider.sweep, position };
    drawPreview();
  };
  const commit = (value) => {
    clearTimeout(timer);
    row.held = false;
    problem.textContent = "";
    panel.unconfirmed[id] = value;
    panel.serial = Math.max(panel.serial + 1, Date.now());
    panel.send("moved", { values: { ...panel.unconfirmed }, serial: panel.serial });
  };
  const move = () => {
    row.held = true;
    box.value = range.ariaValueText = written(row.slider.kind, valueAt(row.slider, range.value / STEPS));
    preview(range.value / STEPS);
  };
  const release = () => row.held && commit(valueAt(row.slider, range.value / STEPS));

  range.oninput = move;
  range.onchange = range.onpointerup = range.onpointercancel = release;
  range.onkeydown = (event) => {
    if (!(event.key in KEY_STEPS)) return;
    event.preventDefault();
    range.value = Number(range.value) + KEY_STEPS[event.key];
    move();
    clearTimeout(timer);
    timer = setTimeout(release, KEY_PAUSE_MS);
  };
  box.oninput = () => (box.edited = true);
  box.onblur = () => (box.edited = false);
  box.onchange = () => {
    const { kind, limits } = row.slider;
    const value = Number(box.value.trim().replace(",", "."));
    box.edited = false;
    if (!box.value.trim()) return commit(null);
    if (!(value >= limits[0] && value <= limits[1])) {
      const least = Math.ceil(limits[0] * 1e4) / 1e4;
      problem.textContent = kind === "lambda" ? `Type a number from ${least} to 1.` : "Type a number above 0.";
      return;
    }
    range.value = positionOf(row.slider, value) * STEPS;
    preview(range.value / STEPS);
    commit(value);
  };
  reset.onclick = () => commit(null);

  row.update = (slider, settled) => {
    row.slider = slider;
    row.dataset.sweep = slider.sweep;
    const chosen = [...new Map(slider.marks.map(([sample, value]) => [value, sample]))];
    const described = chosen.map(([value, sample]) => (chosen.length > 1 ? `${sample} sample ` : "") + written(slider.kind, value));
    label.textContent = range.ariaLabel = slider.label;
    label.title = range.title = slider.help;
    box.ariaLabel = `${slider.label}, typed`;
    reset.title = reset.ariaLabel = `Return ${slider.label} to its cross-validated value: ${described.join(", ")}`;
    marks.replaceChildren(
      ...chosen.map(([value]) => {
        const mark = make("span", "", { title: reset.title, onclick: reset.onclick });
        mark.style.left = `${100 * positionOf(slider, value)}%`;
        return mark;
      }),
    );
    row.classList.toggle("uc-width", slider.kind !== "lambda");
    if (row.held || !settled) return row.showSweep();
    const value = slider.value ?? chosen[0][0];
    reset.classList.toggle("uc-on", slider.value === null);
    range.value = positionOf(slider, value) * STEPS;
    range.ariaValueText = written(slider.kind, value);
    row.shownValue = value;
    row.showSweep();
    if (box.edited) return;
    box.placeholder = "per sample";
    box.title = chosen.length > 1 ? `Each sample has its own cross-validated value: ${described.join(", ")}` : "";
    if (slider.value === null) box.value = chosen.length > 1 ? "" : range.ariaValueText;
    else box.value = value === slider.stops[0] ? range.ariaValueText : String(value);
  };
  return row;
}

export default function ({ data, parentElement, setStateValue }) {
  let panel = parentElement.querySelector(".uc-sliders");
  if (!panel) {
    panel = make("div", "uc-sliders", { rows: new Map(), unconfirmed: {}, serial: 0 }, make("div", ""), make("p", "uc-scores", {}, KEY));
    parentElement.append(panel);
    shared.preview = null;
  }
  Object.assign(panel, { data, send: setStateValue });
  const [list] = panel.children;

  const order = JSON.stringify(data.sliders.map((slider) => [slider.id, slider.group]));
  if (order !== panel.order) {
    panel.order = order;
    panel.rows = new Map(data.sliders.map((slider) => [slider.id, buildRow(panel, slider.id)]));
    const rowsOf = (sliders) =>
      sliders.flatMap((slider, place) => [
        ...(slider.group && slider.group !== sliders[place - 1]?.group ? [make("p", "uc-group", {}, slider.group)] : []),
        panel.rows.get(slider.id),
      ]);
    const [widths, lambdas] = [false, true].map((wanted) => data.sliders.filter(({ kind }) => (kind === "lambda") === wanted));
    const open = lambdas.length <= MOST_UNFOLDED || !widths.length;
    const fold = make("details", "", { open }, make("summary", "", {}, "Borrowing between levels (λ)"), ...rowsOf(lambdas));
    list.replaceChildren(...rowsOf(widths), ...(lambdas.length ? [fold] : []));
  }

  const settled = data.serial >= panel.serial;
  if (settled) panel.unconfirmed = {};
  data.sliders.forEach((slider) => panel.rows.get(slider.id).update(slider, settled));
  const held = [...panel.rows.values()].find((row) => row.held);
  if (held && shared.preview) shared.preview.sweep = held.slider.sweep;
  if (settled && !held) endPreview();
}
