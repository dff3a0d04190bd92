// Picks single shots out of a file in one of Stim's formats. The server has already read and checked the whole.

export const SHOT_EXTENSION = /\.(b8|01|r8|hits|dets|ptb64)$/i;
const SNIFFED_BYTES = 65536;

export class ShotFile {
  static async of(file) {
    return new ShotFile(file, new Uint8Array(await file.arrayBuffer()));
  }

  /** `format` is undefined for a binary file whose name does not give it, which is then taken for b8. */
  constructor(file, bytes) {
    Object.assign(this, { file, bytes });
    const head = textOf(bytes.subarray(0, SNIFFED_BYTES));
    const signs = { "01": /^[01\r\n]*[01][01\r\n]*$/, dets: /^\s*shot\b/, hits: /^[\d,\r\n]*\d[\d,\r\n]*$/ };
    this.format = file.name.match(SHOT_EXTENSION)?.[1].toLowerCase() ?? Object.keys(signs).find((name) => signs[name].test(head));
  }

  /** The ones of shot `number`, whose rows have `width` bits. The observables that `dets` names are left out. */
  ones(number, width) {
    const { bytes } = this;
    const where = (isOne) => [...Array(width).keys()].filter(isOne);
    switch (this.format) {
      case "01": {
        const line = this.#lines((own) => own.trim())[number].replace(/[^01]/g, "");
        return where((bit) => line[bit] === "1");
      }
      case "hits":
        return odd(this.#lines(() => true)[number].match(/\d+/g));
      case "dets":
        return odd(this.#lines((own) => own.trim())[number].match(/(?<=[DM])\d+/g));
      case "ptb64":
        return where((bit) => (bytes[8 * (width * (number >> 6) + bit) + ((number >> 3) & 7)] >> (number & 7)) & 1);
      case "r8":
        return runs(bytes, number, width);
      default:
        return where((bit) => (bytes[number * Math.ceil(width / 8) + (bit >> 3)] >> (bit & 7)) & 1);
    }
  }

  #lines(isShot) {
    return (this.lines ??= textOf(this.bytes).split(/\r\n|\r|\n/).filter(isShot));
  }
}

function textOf(bytes) {
  const encoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.subarray(0, 2)] ?? "utf-8";
  return new TextDecoder(encoding).decode(bytes);
}

function odd(words) {
  const ones = new Set();
  for (const bit of (words ?? []).map(Number)) if (!ones.delete(bit)) ones.add(bit);
  return [...ones];
}

/** In r8 a byte counts zeros, and but for 255 a one follows. A shot ends with a one past its last bit. */
function runs(bytes, number, width) {
  const ones = [];
  let [shot, bit] = [0, 0];
  for (const zeros of bytes) {
    bit += zeros;
    if (zeros === 255) continue;
    if (bit >= width) [shot, bit] = [shot + 1, 0];
    else if (shot === number) ones.push(bit++);
    else bit++;
    if (shot > number) break;
  }
  return ones;
}
