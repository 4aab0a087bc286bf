// Candles with volume. Prices stay integers here too, and only the labels have a point.

import { shown } from "./decimals.js";
import { byId } from "./dom.js";
import {
  CandlestickSeries,
  createChart,
  HistogramSeries,
  TickMarkType,
} from "./vendor/lightweight-charts.js";

const MAX_CANDLES = 20_000;
const OLDER_CANDLES = 1000; // Asked for at a time.
const RETRY_MS = 5000;

const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`);
const fontSize = Math.round(parseFloat(style.fontSize) * 0.85);
const [up, down] = [colour("buy"), colour("sell")];
const date = (seconds) => new Date(seconds * 1000);

const chart = createChart(byId("chart"), {
  autoSize: true,
  layout: {
    background: { color: colour("panel") },
    textColor: colour("dim"),
    fontFamily: style.fontFamily,
    fontSize,
    attributionLogo: false, // It needs an inline style. The footer has the notice and the link.
  },
  grid: { vertLines: { color: colour("raised") }, horzLines: { color: colour("raised") } },
  handleScroll: { vertTouchDrag: false },
  localization: { locale: "en-GB", timeFormatter: (time) => date(time).toLocaleString("en-GB") },
  rightPriceScale: { borderVisible: false, scaleMargins: { top: 0.06, bottom: 0.24 } },
  timeScale: {
    borderVisible: false,
    timeVisible: true,
    barSpacing: fontSize,
    rightOffset: 3,
    tickMarkFormatter,
  },
});
const prices = chart.addSeries(CandlestickSeries, {
  upColor: up,
  wickUpColor: up,
  downColor: down,
  wickDownColor: down,
  borderVisible: false,
});
const volumes = chart.addSeries(HistogramSeries, {
  priceScaleId: "",
  lastValueVisible: false,
  priceLineVisible: false,
});
volumes.priceScale().applyOptions({ scaleMargins: { top: 0.82, bottom: 0 } });

let held = []; // Oldest first.
let view = null; // How to ask history for candles older than `held`, and whether it has `more`.

/** The time from which candles are wanted. */
export const candlesSince = () => (view ? (held.at(-1)?.time ?? 0) : 0);

export function forgetCandles() {
  view = null;
}

/** `askOlder` gives the page of history that ends before a time. */
export function showCandles(candles, instrument, askOlder) {
  if (!view || !held.length || candles[0]?.time !== held.at(-1).time) {
    const formatter = (price) => shown(Math.round(price), instrument.price_decimals);
    prices.applyOptions({ priceFormat: { type: "custom", minMove: 1, formatter } });
    draw(candles);
    prices.priceScale().applyOptions({ autoScale: true });
    chart.timeScale().resetTimeScale();
    view = { askOlder, more: true };
    byId("candles-gap").hidden = true;
  } else {
    held.splice(-1, 1, ...candles);
    for (const candle of candles) {
      prices.update(priceBar(candle));
      volumes.update(volumeBar(candle));
    }
    if (held.length > MAX_CANDLES + OLDER_CANDLES) draw(held.slice(-MAX_CANDLES));
  }
  showOlder();
}

/** Once the user has scrolled or zoomed near to the oldest candle. */
async function showOlder() {
  const [asked, nearest] = [view, chart.timeScale().getVisibleLogicalRange()?.from];
  if (!asked.more || !held.length || held.length >= MAX_CANDLES || !(nearest < 20)) return;
  asked.more = false;
  try {
    const { candles, more, gaps } = await asked.askOlder(held[0].time, OLDER_CANDLES);
    if (asked === view && candles.length) draw([...candles, ...held]);
    if (asked === view && gaps.length) byId("candles-gap").hidden = false;
    asked.more = more;
  } catch (error) {
    if (error.code !== "no_history") setTimeout(() => (asked.more = true), RETRY_MS);
  }
}

function draw(candles) {
  held = candles;
  prices.setData(held.map(priceBar));
  volumes.setData(held.map(volumeBar));
  const start = held.length ? ` from ${date(held[0].time / 1e6).toLocaleString("en-GB")}` : "";
  byId("chart").ariaLabel = `Candles with volume${start}`;
}

function priceBar({ time, open, high, low, close }) {
  return { time: time / 1e6, open, high, low, close };
}

function volumeBar({ time, open, close, volume }) {
  return { time: time / 1e6, value: Number(volume), color: `${close < open ? down : up}55` };
}

function tickMarkFormatter(time, kind) {
  if (kind < TickMarkType.Time)
    return date(time).toLocaleDateString("en-GB", { day: "numeric", month: "short" });
  return date(time).toLocaleTimeString("en-GB", {
    timeStyle: kind === TickMarkType.Time ? "short" : "medium",
  });
}
