// Keeps the page's settings in the current entry of the browser's history.

function write({ path, paths, query }) {
  const last = location.pathname.split("/").findLast(Boolean);
  if ((paths.includes(last) ? last : "") !== path) return; // the visitor has moved on
  const streamlits = location.search.slice(1).split("&").filter((pair) => /^embed(_options)?=/i.test(pair));
  const url = new URL(location);
  url.search = [...streamlits, query].filter(Boolean).join("&");
  if (url.href !== location.href) history.replaceState(history.state, "", url);
}

// Streamlit adds an entry whenever a run's page is not the address's, so a run that was under way would undo Back.
function guardHistory() {
  const push = history.pushState.bind(history);
  let hasJustGoneBack = false;
  addEventListener("popstate", () => (hasJustGoneBack = true));
  for (const action of ["pointerdown", "click", "keydown"]) {
    addEventListener(action, () => (hasJustGoneBack = false), true);
  }
  history.pushState = (...entry) => {
    if (hasJustGoneBack) return;
    push(...entry);
    write(window.feascoreAddress);
  };
}

export default function ({ data }) {
  const before = window.feascoreAddress;
  // The server has forgotten this visitor, and only a reload tells it the whole address.
  if (before && before.session !== data.session) return location.reload();
  if (!before) guardHistory();
  window.feascoreAddress = data;
  write(data);
}
