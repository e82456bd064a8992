// Draws nothing: it hands one slider's curves to the chart.
const MOST_SWEEPS = 60;

export default function ({ data }) {
  shared.sweeps.delete(data.key);
  shared.sweeps.set(data.key, data.curves);
  if (shared.sweeps.size > MOST_SWEEPS) shared.sweeps.delete(shared.sweeps.keys().next().value);
  document.querySelectorAll(`.uc-slider[data-sweep="${data.key}"]`).forEach((row) => (row.dataset.ready = true));
  drawPreview();
}
