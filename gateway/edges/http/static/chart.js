// Candles with volume. Prices stay integers here too, and only the labels have a point.

import { shown } from "./decimals.js";
import { byId } from "./dom.js";
import {
  CandlestickSeries,
  createChart,
  HistogramSeries,
  TickMarkType,
} from "./vendor/lightweight-charts.js";

const MAX_CANDLES = 3000; // Then it starts afresh from those that the gateway keeps.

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

let newest = 0;
let count = 0;

/** The time from which candles are wanted. */
export const candlesSince = () => newest;

export function forgetCandles() {
  newest = 0;
}

export function showCandles(candles, instrument) {
  if (newest === 0 || candles[0]?.time !== newest) {
    const formatter = (price) => shown(Math.round(price), instrument.price_decimals);
    prices.applyOptions({ priceFormat: { type: "custom", minMove: 1, formatter } });
    prices.setData(candles.map(priceBar));
    volumes.setData(candles.map(volumeBar));
    prices.priceScale().applyOptions({ autoScale: true });
    chart.timeScale().resetTimeScale();
    count = candles.length;
  } else {
    for (const candle of candles) {
      prices.update(priceBar(candle));
      volumes.update(volumeBar(candle));
    }
    count += candles.length - 1;
  }
  newest = count > MAX_CANDLES ? 0 : (candles.at(-1)?.time ?? 0);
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
