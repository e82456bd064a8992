// The two buttons beside a figure or table. A click also sends what only the browser knows: hidden lines and zoom.
function asSeen(key, panels) {
  const chart = shared.charts.get(key);
  if (!panels || !chart?._fullLayout) return { hidden: [], ranges: {} };
  const hidden = chart.data.filter((trace) => trace.visible === "legendonly" && trace.name);
  const asSent = JSON.parse(chart.content).layout;
  const ranges = {};
  for (let panel = 1; panel <= panels; panel += 1) {
    for (const letter of "xy") {
      const name = `${letter}axis${panel > 1 ? panel : ""}`;
      const axis = chart._fullLayout[name];
      const moved = asSent[name].range ? String(axis.range) !== String(asSent[name].range) : !axis.autorange;
      if (moved) ranges[letter + panel] = axis.range.map((end) => (axis.type === "log" ? 10 ** end : end));
    }
  }
  return { hidden: [...new Set(hidden.map((trace) => trace.legendgroup))], ranges };
}

export default function ({ data, parentElement, setTriggerValue }) {
  const bar = parentElement.querySelector(".uc-actions") ?? parentElement.appendChild(document.createElement("div"));
  bar.className = "uc-actions";
  bar.dataset.actions = data.key;
  Object.entries({ export: "Export", memo: "Add to memo" }).forEach(([action, label], place) => {
    const button = bar.children[place] ?? bar.appendChild(document.createElement("button"));
    button.textContent = label;
    button.hidden = action === "memo" && !data.memo;
    button.title = button.ariaLabel = `${label}: ${data.title}`;
    button.onclick = () => setTriggerValue("pressed", { action, ...asSeen(data.key, data.panels) });
  });
}
