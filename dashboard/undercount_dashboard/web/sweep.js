// Draws nothing: it hands a part of one slider's sweep to the chart and to that slider.
const MOST_SWEEPS = 60;

export default function ({ data }) {
  const sweep = { ...shared.sweeps.get(data.key), [data.name]: data.part };
  shared.sweeps.delete(data.key);
  shared.sweeps.set(data.key, sweep);
  if (shared.sweeps.size > MOST_SWEEPS) shared.sweeps.delete(shared.sweeps.keys().next().value);
  document.querySelectorAll(`.uc-slider[data-sweep="${data.key}"]`).forEach((row) => row.showSweep());
  drawPreview();
}
