// Streamlit's grouped menu is a list with its items out of place, and a button that holds only a formula has no name.
function mendForScreenReaders() {
  for (const part of document.querySelectorAll('[data-testid="stSidebarNav"] :is(ul, li):not([role])')) {
    part.role = part.matches("ul") ? "navigation" : "none";
    if (part.matches("ul")) part.ariaLabel = "Pages";
  }
  for (const formula of document.querySelectorAll("button .katex-html")) {
    formula.closest("button").ariaLabel = formula.textContent;
  }
}

// Loads Plotly early, and marks an address that Back or Forward led to. See `read_address` in state.py.
export default function () {
  loadPlotly().catch(() => {}); // a chart will ask again
  if (shared.marksHistory) return;
  shared.marksHistory = true;
  let due;
  new MutationObserver(() => {
    due ??= setTimeout(() => {
      due = null;
      mendForScreenReaders();
    }, 100);
  }).observe(document.body, { childList: true, subtree: true });
  mendForScreenReaders();
  addEventListener("popstate", (event) => {
    if (!event.isTrusted) return;
    const url = new URL(location);
    url.searchParams.set("returned", Date.now());
    history.replaceState(history.state, "", url);
    dispatchEvent(new PopStateEvent("popstate")); // Streamlit heard the first one before it was marked
  });
}
