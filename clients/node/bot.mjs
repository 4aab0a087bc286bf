// An example Tickgate bot for Node 18+, with no dependencies. docs/protocol.md describes the messages.
// It rests a bid, modifies it, buys a lot from the best ask and cancels the bid.
// However it ends, the venue then cancels all the account's orders, so give it an account of its own.
//
//   node clients/node/bot.mjs [HOST:PORT] [ACCOUNT] [SYMBOL]

import { connect } from "node:net";
import { decode, encode } from "./msgpack.mjs";

const SUBMIT = 1, CANCEL = 2, MODIFY = 3, LOGIN = 32, PULSE = 33, PING = 35, SUBSCRIBE = 36;
const INCOMING = { // A message's type, then its fields up to the last that we use.
  64: "accepted sequence time command follows orderId clientId symbol side quantity price",
  65: "cancelled sequence time command follows orderId clientId symbol quantity reason",
  66: "replaced sequence time command follows orderId clientId symbol quantity price",
  67: "rejected sequence time command follows code text",
  70: "filled sequence time orderId clientId symbol side tradeId otherOrderId price quantity",
  80: "welcome version account role history time lastCommand oldestReport newestReport heartbeatMs " +
    "idleTimeoutMs currency cashDecimals instruments",
  81: "goodbye code text",
  86: "refusal request last code text",
  87: "ack request",
  114: "levels symbol channel sequence time snapshot last bids asks checksum",
};

const [address = "127.0.0.1:61665", account = "node-bot", wantedSymbol] = process.argv.slice(2);
const book = { bids: new Map(), asks: new Map() }; // From a price to its [price, quantity, orders].
const bids = () => [...book.bids.values()].sort(([a], [b]) => b - a);
const asks = () => [...book.asks.values()].sort(([a], [b]) => a - b);
let socket, inbox, instruments, lastCommand, lastReport, lastUpdate, lastRequest = 0, lastHeard = Date.now();

async function trade() {
  const symbol = wantedSymbol ?? instruments[0]?.[0] ?? fail("the venue lists no instruments");
  await request(SUBSCRIBE, symbol, "l2");
  const [, priceDecimals, , tick, lot] = instrument(symbol);

  // Bid a tenth below the market, or below 100 in an empty book, so that the order rests.
  const market = (bids()[0] ?? asks()[0])?.[0] ?? 100 * 10 ** priceDecimals;
  const price = Math.max(1, Math.floor((0.9 * market) / tick)) * tick;
  const { orderId } = await command(SUBMIT, symbol, "buy", lot, price);
  await command(MODIFY, orderId, 2 * lot);
  if (asks().length) await command(SUBMIT, symbol, "buy", lot, asks()[0][0], "ioc");
  await command(CANCEL, orderId);
  await request(PING); // The Ack comes after every feed update that we are owed.
}

async function logIn() {
  const [, host, port] = address.match(/^\[?(.+?)\]?:(\d+)$/) ?? fail(`expected HOST:PORT, not ${address}`);
  const hangUp = () => socket.destroy(new Error("the gateway is silent"));
  socket = connect({ host, port, noDelay: true, timeout: 10_000 }).on("timeout", hangUp);
  inbox = messages();
  send(LOGIN, 1, "trade", account, "", true); // No token; cancel on disconnect.
  const welcome = await until((message) => message.type === "welcome");
  ({ instruments, lastCommand, newestReport: lastReport } = welcome);
  const beat = () => (Date.now() - lastHeard > 3 * welcome.heartbeatMs ? hangUp() : send(PULSE));
  setInterval(beat, welcome.heartbeatMs).unref();
}

function command(tag, ...fields) {
  send(tag, ++lastCommand, ...fields);
  return until((message) => message.command === lastCommand);
}

function request(tag, ...fields) {
  send(tag, ++lastRequest, ...fields);
  return until((message) => message.request === lastRequest);
}

function send(...message) {
  const body = encode([message]), length = Buffer.alloc(4);
  length.writeUInt32BE(body.length);
  socket.write(Buffer.concat([length, body]));
}

async function* messages() {
  let buffer = Buffer.alloc(0);
  for await (const chunk of socket) {
    lastHeard = Date.now();
    buffer = Buffer.concat([buffer, chunk]);
    while (buffer.length >= 4) {
      const length = buffer.readUInt32BE();
      if (length > 2 ** 20) fail(`${address} does not speak the Tickgate protocol`);
      if (buffer.length < 4 + length) break;
      yield* decode(buffer.subarray(4, 4 + length));
      buffer = buffer.subarray(4 + length);
    }
  }
}

/** Handles messages up to the first that `matches`, and returns that one. */
async function until(matches) {
  for (;;) {
    const [tag, ...fields] = (await inbox.next()).value ?? fail("the gateway closed the connection");
    const [type, ...names] = INCOMING[tag]?.split(" ") ?? [`tag ${tag}`, "sequence"];
    const message = { type, ...Object.fromEntries(names.map((name, i) => [name, fields[i]])) };
    if (["rejected", "refusal", "goodbye"].includes(type)) fail(`${message.code}: ${message.text}`);
    if (tag >= 64 && tag <= 79) onReport(message);
    if (type === "levels") onLevels(message);
    if (matches(message)) return message;
  }
}

function onReport({ type, sequence, orderId, symbol, side, quantity, price, reason }) {
  if (sequence !== ++lastReport) fail(`expected report ${lastReport}, not ${sequence}`);
  if (!orderId) return console.log(type);
  const [, priceDecimals, quantityDecimals] = instrument(symbol);
  const words = [side, decimal(quantity, quantityDecimals), symbol];
  words.push(price && `at ${decimal(price, priceDecimals)}`, reason && `(${reason})`);
  console.log(`${type} order ${orderId}:`, ...words.filter(Boolean));
}

function onLevels({ sequence, snapshot, last, checksum, ...changes }) {
  if (!snapshot && sequence !== lastUpdate + 1) fail(`expected update ${lastUpdate + 1}, not ${sequence}`);
  lastUpdate = sequence;
  for (const side of ["bids", "asks"]) {
    for (const [price, quantity, orders] of changes[side]) {
      if (quantity) book[side].set(price, [price, quantity, orders]);
      else book[side].delete(price);
    }
  }
  const top = [...bids().slice(0, 10), ...asks().slice(0, 10)];
  if (last && crc32(top.flat()) !== checksum) fail(`the book fails its checksum at update ${sequence}`);
}

/** The CRC-32 of `numbers`, each as 8 big-endian bytes. */
function crc32(numbers) {
  const bytes = Buffer.alloc(8 * numbers.length);
  numbers.forEach((number, i) => bytes.writeBigUInt64BE(BigInt(number), 8 * i));
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc >>> 0;
}

const instrument = (symbol) => instruments.find(([name]) => name === symbol);
const decimal = (units, places) => (units / 10 ** places).toFixed(places);
const fail = (text) => { throw new Error(text); };

try {
  await logIn();
  await trade();
} catch (error) {
  console.error(error.message || error.code);
  process.exitCode = 1;
}
socket?.destroy();
