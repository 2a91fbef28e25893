// Charts in the dashboard's style. plotly's script is large, so it loads with the first of them.

import { el } from "./dom.js";

export const INK = "#1c2733";
export const BLUE = "#1f5a96";
export const GREY = "#9aa5b1";
export const PALETTE = [BLUE, "#e09a2d", "#2f9078", "#c2543f", "#7fb5dd", "#8465a8", "#a3b648", "#dd94b5"];
export const blue = (opacity) => `rgba(31, 90, 150, ${opacity})`;
export const isNarrow = () => innerWidth < 600;

const AXIS = {
  automargin: true,
  fixedrange: true,
  gridcolor: "#e9edf1",
  zerolinecolor: GREY,
  ticklabelstandoff: 4,
};
const CONFIG = { displayModeBar: false, showTips: false };

/** plotly reads tags in names and labels, so users' text must pass through this. */
export function plain(text, longest = 40) {
  const short = text.length > longest ? `${text.slice(0, longest - 1)}…` : text;
  return short.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
}

let loading;

function loadPlotly() {
  loading ??= new Promise((onload, onerror) => {
    document.head.append(el("script", { src: document.documentElement.dataset.plotly, onload, onerror }));
  });
  return loading;
}

class Chart extends HTMLElement {
  #observer = new ResizeObserver(() => this.#draw());

  async connectedCallback() {
    await loadPlotly();
    if (this.isConnected) this.#observer.observe(this);
  }

  disconnectedCallback() {
    this.#observer.disconnect();
    window.Plotly?.purge(this.firstChild);
  }

  #draw() {
    const { traces, layout } = this.figure;
    const size = { width: this.clientWidth, height: this.clientHeight };
    if (size.width)
      window.Plotly.react(this.firstChild, traces, { ...structuredClone(layout), ...size }, CONFIG);
  }
}

customElements.define("nowcaster-chart", Chart);

/** `label` says what the chart shows, for those who cannot see it. */
export function chart(label, traces, { height = 320, xaxis, yaxis, yaxis2, ...rest } = {}) {
  const element = el("nowcaster-chart", { role: "img", "aria-label": label }, el("div"));
  element.style.height = `${height}px`;
  const layout = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#4a5765" },
    margin: { t: 8, r: 12, b: 28, l: 36 },
    colorway: PALETTE,
    hovermode: "x unified",
    dragmode: false,
    hoverlabel: { namelength: -1 },
    legend: { orientation: "h", traceorder: "normal", x: 0, y: 1.02, yanchor: "bottom" },
    xaxis: { ...AXIS, showgrid: false, linecolor: "#cbd3db", zeroline: false, ...xaxis },
    yaxis: { ...AXIS, hoverformat: ".2f", ...yaxis },
    ...(yaxis2 && { yaxis2: { ...AXIS, hoverformat: "+.2f", ...yaxis2 } }),
    ...rest,
  };
  element.figure = { traces: traces.filter(Boolean), layout };
  return element;
}

export const line = (name, x, y, style = {}, rest = {}) => ({
  name,
  x,
  y,
  mode: "lines",
  line: { width: 2, ...style },
  ...rest,
});

/** For more entries than plotly's own legend can wrap. */
export function legend(entries) {
  const entry = ({ name, color }) => el("li", {}, el("i", { style: `background: ${color}` }), name);
  return el("ul", { class: "key" }, entries.map(entry));
}

/** The area between the ends of each [low, high]. */
export const band = (name, x, ranges, fillcolor) => ({
  name,
  x: [...x, ...x.toReversed()],
  y: [...ranges.map(([low]) => low), ...ranges.map(([, high]) => high).reverse()],
  mode: "none",
  fill: "toself",
  fillcolor,
  hoverinfo: "skip",
});

/** Horizontal bars of shares, in the order given. */
export function shareBars(label, names, shares) {
  const places = names.map((_, index) => index);
  const bars = { type: "bar", orientation: "h", x: shares, y: places, hoverinfo: "skip", cliponaxis: false };
  return chart(label, [{ ...bars, texttemplate: "%{x:.1%}", textposition: "outside" }], {
    height: 24 * names.length + 20,
    margin: { t: 4, r: 44, b: 4, l: 36 },
    bargap: 0.35,
    xaxis: { visible: false },
    yaxis: {
      autorange: "reversed",
      showgrid: false,
      zeroline: false,
      tickvals: places,
      ticktext: names.map((name) => plain(name, isNarrow() ? 24 : 42)),
    },
  });
}
