// The part of MessagePack that Tickgate speaks: nil, booleans, integers, strings and arrays.

/** Returns `value` as a Buffer. */
export function encode(value) {
  if (value === null) return Buffer.of(0xc0);
  if (typeof value === "boolean") return Buffer.of(value ? 0xc3 : 0xc2);
  if (Number.isSafeInteger(value)) {
    if (value >= -32 && value < 128) return Buffer.of(value & 0xff);
    const bytes = Buffer.alloc(9, 0xd3);
    bytes.writeBigInt64BE(BigInt(value), 1);
    return bytes;
  }
  if (typeof value === "string") {
    const text = Buffer.from(value);
    return Buffer.concat([header(text.length, 0xa0, 32, 0xdb), text]);
  }
  if (Array.isArray(value)) {
    return Buffer.concat([header(value.length, 0x90, 16, 0xdd), ...value.map(encode)]);
  }
  throw new TypeError(`cannot encode ${value}`);
}

/** A length below `limit` shares the `short` type byte. Any other follows the `long` one. */
function header(length, short, limit, long) {
  if (length < limit) return Buffer.of(short | length);
  const bytes = Buffer.alloc(5, long);
  bytes.writeUInt32BE(length, 1);
  return bytes;
}

/** Returns the value in the Buffer `bytes`. Tickgate's integers all fit in a Number. */
export function decode(bytes) {
  let offset = 0;

  function take(size) {
    if (offset + size > bytes.length) throw new RangeError("truncated MessagePack");
    return bytes.subarray(offset, (offset += size));
  }
  const uint = (size) => (size < 8 ? take(size).readUIntBE(0, size) : Number(take(8).readBigUInt64BE()));
  const int = (size) => (size < 8 ? take(size).readIntBE(0, size) : Number(take(8).readBigInt64BE()));
  const string = (length) => take(length).toString();
  const array = (length) => Array.from({ length }, value);

  function value() {
    const type = uint(1);
    if (type <= 0x7f) return type;
    if (type >= 0xe0) return type - 0x100;
    if (type >= 0x90 && type <= 0x9f) return array(type - 0x90);
    if (type >= 0xa0 && type <= 0xbf) return string(type - 0xa0);
    if (type === 0xc0) return null;
    if (type === 0xc2 || type === 0xc3) return type === 0xc3;
    if (type >= 0xcc && type <= 0xcf) return uint(1 << (type - 0xcc));
    if (type >= 0xd0 && type <= 0xd3) return int(1 << (type - 0xd0));
    if (type >= 0xd9 && type <= 0xdb) return string(uint(1 << (type - 0xd9)));
    if (type === 0xdc || type === 0xdd) return array(uint(2 << (type - 0xdc)));
    throw new TypeError(`unexpected MessagePack type 0x${type.toString(16)}`);
  }

  return value();
}
