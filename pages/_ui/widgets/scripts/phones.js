// On a phone the menu covers the page, and Streamlit leaves it open when a page is chosen.
function closeMenu({ target }) {
  if (!target.closest?.('[data-testid="stSidebarNavLink"]')) return;
  setTimeout(() => document.querySelector('[data-testid="stSidebarCollapseButton"] button')?.click());
}

// Plotly would take a swipe for a zoom. Kept from the touch, it lets the page scroll, and still gets a tap as a click.
function keepFromCharts(event) {
  if (event.target.closest?.(".js-plotly-plot")) event.stopPropagation();
}

export default function () {
  if (window.feascorePhones) return;
  window.feascorePhones = true;
  addEventListener("click", closeMenu, true);
  addEventListener("touchstart", keepFromCharts, { capture: true, passive: true });
}
