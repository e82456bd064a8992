// The bandwidth sliders. A drag moves the curves here in the browser; letting go asks the engine for the exact ones.
const STEPS = 400;
const KEY_STEPS = { ArrowLeft: -8, ArrowDown: -8, ArrowRight: 8, ArrowUp: 8 };
const KEY_PAUSE_MS = 120;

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

function buildRow(panel, id) {
  const range = make("input", "", { type: "range", min: 0, max: STEPS });
  const box = make("input", "", { type: "text", inputMode: "decimal", spellcheck: false });
  const reset = make("button", "", { type: "button" }, "CV");
  const [label, marks, problem] = [make("label", ""), make("div", "uc-marks"), make("p", "uc-problem", { role: "alert" })];
  const row = make("div", "uc-slider", {}, make("div", "uc-slider-head", {}, label, box, reset), range, marks, problem);
  row.dataset.slider = id;
  let timer;

  const preview = (position) => {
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
    row.dataset.ready = shared.sweeps.has(slider.sweep);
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
    if (row.held || !settled) return;
    const value = slider.value ?? chosen[0][0];
    reset.classList.toggle("uc-on", slider.value === null);
    range.value = positionOf(slider, value) * STEPS;
    range.ariaValueText = written(slider.kind, value);
    if (box.edited) return;
    box.placeholder = "two values";
    box.title = chosen.length > 1 ? `Each sample has its own cross-validated value: ${described.join(", ")}` : "";
    if (slider.value === null) box.value = chosen.length > 1 ? "" : range.ariaValueText;
    else box.value = value === slider.stops[0] ? range.ariaValueText : String(value);
  };
  return row;
}

function scoreLine([label, now, best]) {
  const excess = best > 0 ? 100 * (now / best - 1) : 0;
  const against = now === best ? "the best" : `${excess < 0 ? "−" : "+"}${Math.abs(excess).toPrecision(2)}%`;
  const title = `Leave-one-out mean squared error: ${now} now, ${best} at the cross-validated bandwidths`;
  return make("div", "uc-score", { title }, make("span", "", {}, label), `${now.toPrecision(5)} (${against})`);
}

export default function ({ data, parentElement, setStateValue }) {
  let panel = parentElement.querySelector(".uc-sliders");
  if (!panel) {
    panel = make("div", "uc-sliders", { rows: new Map(), unconfirmed: {}, serial: 0 }, make("div", ""), make("div", "uc-scores"));
    parentElement.append(panel);
    shared.preview = null;
  }
  Object.assign(panel, { data, send: setStateValue });
  const [list, scores] = panel.children;

  const order = JSON.stringify(data.sliders.map((slider) => [slider.id, slider.group]));
  if (order !== panel.order) {
    panel.order = order;
    panel.rows = new Map(data.sliders.map((slider) => [slider.id, buildRow(panel, slider.id)]));
    list.replaceChildren(
      ...data.sliders.flatMap((slider, place) => [
        ...(slider.group && slider.group !== data.sliders[place - 1]?.group ? [make("p", "uc-group", {}, slider.group)] : []),
        panel.rows.get(slider.id),
      ]),
    );
  }

  const settled = data.serial >= panel.serial;
  if (settled) panel.unconfirmed = {};
  data.sliders.forEach((slider) => panel.rows.get(slider.id).update(slider, settled));
  const held = [...panel.rows.values()].find((row) => row.held);
  if (held && shared.preview) shared.preview.sweep = held.slider.sweep;
  if (settled && !held) endPreview();
  scores.replaceChildren(make("p", "uc-group", {}, "Score against the cross-validated (▲)"), ...data.scores.map(scoreLine));
}
