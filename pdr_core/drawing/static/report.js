// Draws the figure whose JSON each .pdr-figure holds. The element then gets the class pdr-drawn and a pdr-drawn event.
(() => {
  "use strict";
  const CONFIG = {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false,
    showTips: false,
    modeBarButtonsToRemove: ["select2d", "lasso2d"],
    toImageButtonOptions: { scale: 2 },
  };
  const MOST_POINTS = 3000;

  // The index of the first of the ascending values that is at least x. A null, which breaks a line, is passed over.
  function firstFrom(values, x) {
    const index = values.findIndex((value) => value !== null && value >= x);
    return index < 0 ? values.length : index;
  }

  // The part of a trace between two times. If that is long, a line keeps the lowest and highest point of each stretch,
  // and dots keep the first.
  function thinned(trace, [from, to]) {
    const time = (index) => (trace.x ? trace.x[index] : trace.x0 + index * trace.dx);
    const indexOf = (x) => (trace.x ? firstFrom(trace.x, x) : Math.ceil((x - trace.x0) / trace.dx));
    const first = Math.max(indexOf(from) - 1, 0);
    const end = Math.min(indexOf(to) + 1, trace.y.length);
    const stride = Math.max(Math.ceil((2 * (end - first)) / MOST_POINTS), 1);
    const kept = [];
    for (let start = first; start < end; start += stride) {
      const stop = trace.mode === "markers" ? start : Math.min(start + stride, end);
      let low = start;
      let high = start;
      for (let index = start; index < stop; index++) {
        if (trace.y[index] === null) continue;
        if (trace.y[low] === null || trace.y[index] < trace.y[low]) low = index;
        if (trace.y[high] === null || trace.y[index] > trace.y[high]) high = index;
      }
      kept.push(...(low === high ? [low] : [Math.min(low, high), Math.max(low, high)]));
    }
    return { x: kept.map(time), y: kept.map((index) => trace.y[index]) };
  }

  // Hours of signal are too much to draw at once, so each zoom draws what it shows.
  async function drawOverTime(element, { data, layout }) {
    const long = [...data.keys()].filter((index) => data[index].y.length > MOST_POINTS && !data[index].x?.includes(null));
    const whole = [...layout.xaxis.range];
    const shown = data.map((trace, index) => (long.includes(index) ? { ...trace, ...thinned(trace, whole) } : trace));
    await Plotly.newPlot(element, shown, layout, { ...CONFIG, doubleClick: "reset" });
    element.on("plotly_relayout", () => {
      const range = element.layout.xaxis.autorange ? whole : element.layout.xaxis.range;
      const parts = long.map((index) => thinned(data[index], range));
      if (long.length) Plotly.restyle(element, { x: parts.map((p) => p.x), y: parts.map((p) => p.y) }, long);
    });
    element.on("plotly_hover", ({ points }) => markMoment(element.closest(".pdr-report"), points[0].x));
  }

  function markMoment(report, seconds) {
    for (const map of report?.querySelectorAll(".pdr-map.pdr-drawn") ?? []) {
      const track = map.data.find((trace) => trace.meta === "track");
      if (!track) continue;
      const index = firstFrom(track.customdata, seconds);
      const here = track.x[index] != null && track.x[index - 1] != null;
      const mark = { x: track.x[index], y: track.y[index], text: `${seconds.toFixed(1)} s`, bgcolor: "#fff", arrowhead: 6 };
      if (here || map.layout.annotations?.length) Plotly.relayout(map, { annotations: here ? [mark] : [] });
    }
  }

  async function drawAll() {
    for (const element of document.querySelectorAll(".pdr-figure:not(.pdr-drawn)")) {
      const figure = JSON.parse(element.querySelector("script").textContent);
      element.replaceChildren();
      if (figure.layout.height) element.style.height = `${figure.layout.height}px`;
      // On a touch screen a drag must scroll the page. The figure's own buttons switch dragging on.
      if (matchMedia("(pointer: coarse)").matches) figure.layout.dragmode = false;
      if (element.classList.contains("pdr-time")) await drawOverTime(element, figure);
      else await Plotly.newPlot(element, figure.data, figure.layout, CONFIG);
      element.classList.add("pdr-drawn");
      element.dispatchEvent(new Event("pdr-drawn", { bubbles: true }));
    }
  }

  if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", drawAll);
  else drawAll();
})();
