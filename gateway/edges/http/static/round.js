// The round, its clock and its mark. The venue keeps the time, and this only counts between answers.

import { shown } from "./decimals.js";
import { byId, write } from "./dom.js";

let sampled = { time: 0, at: 0 };

export function showRound({ round, time }, { instrument, statistics }) {
  if (time !== sampled.time) sampled = { time, at: performance.now() };
  const leftS = (round.closes - time) / 1e6 - (performance.now() - sampled.at) / 1000;
  const mark = round.marks.find((each) => each.symbol === instrument.symbol)?.price;
  const settled = mark && statistics.phase === "closed";
  const parts = [
    (round.number > 1 || round.closes) && `Round ${round.number}`,
    round.closes && `${countdown(Math.max(0, Math.ceil(leftS)))} left`,
    settled && `Mark ${shown(mark, instrument.price_decimals)}`,
  ];
  write(byId("round"), parts.filter(Boolean).join(" · "));
}

function countdown(seconds) {
  const two = (number) => String(Math.floor(number) % 60).padStart(2, "0");
  const hours = seconds >= 3600 ? `${Math.floor(seconds / 3600)}:` : "";
  return `${hours}${two(seconds / 60)}:${two(seconds)}`;
}
