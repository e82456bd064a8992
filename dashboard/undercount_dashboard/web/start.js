// Loads Plotly early, and marks an address that Back or Forward led to. See `read_address` in state.py.
export default function ({ data }) {
  loadPlotly(data.script);
  if (shared.marksHistory) return;
  shared.marksHistory = true;
  addEventListener("popstate", (event) => {
    if (!event.isTrusted) return;
    const url = new URL(location);
    url.searchParams.set("returned", Date.now());
    history.replaceState(history.state, "", url);
    dispatchEvent(new PopStateEvent("popstate")); // Streamlit heard the first one before it was marked
  });
}
