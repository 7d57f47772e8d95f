// Reads a keyboard-wedge scanner, which types each code and then Enter or Tab.

// Keys that come further apart than this are not of one code.
const LONGEST_PAUSE_MS = 1500;
// The group separator, which ends a GS1 element of variable length.
const SEPARATOR = "\x1d";
// A scanner may put a symbology identifier, such as ]E0, before every code.
const IDENTIFIER = /^\][A-Za-z][0-9A-Za-z]/;
const GS1_IDENTIFIER = /^\](C1|d2|Q3|e0|J1)/;
const GS1_START = /^(\(\d{2,4}\)|https?:\/\/|00\d{18}|0[12]\d{14})/;
const GTIN = /^(\d{8}|\d{12,14})$/;

/** The character that a key stands for, or undefined. */
function characterOf({ key, code, ctrlKey, altKey, metaKey }) {
  // Ctrl with Alt is AltGr, with which some keyboards type brackets.
  if (ctrlKey && !altKey) return key === "]" || code === "BracketRight" ? SEPARATOR : undefined;
  return key.length === 1 && !metaKey ? key : undefined;
}

/** Calls `onScan` with each code that is scanned outside a text field. */
export function listenToScanner(onScan) {
  let typed = "";
  let typedAt = 0;
  addEventListener("keydown", (event) => {
    const character = characterOf(event);
    const field = event.target;
    if (field.matches("input")) {
      if (character === SEPARATOR && field.type === "text") field.value += SEPARATOR;
      return;
    }
    if (event.timeStamp - typedAt > LONGEST_PAUSE_MS) typed = "";
    typedAt = event.timeStamp;
    if (character) {
      event.preventDefault(); // a space would press the button that was last tapped
      typed += character;
    } else if (["Enter", "Tab"].includes(event.key) && typed) {
      event.preventDefault();
      if (typed.trim()) onScan(typed.trim());
      typed = "";
    }
  });
}

export const withoutIdentifier = (code) => code.replace(IDENTIFIER, "");

/** Whether a code is one for the service to read, by its form alone. */
export const looksLikeGs1 = (code) =>
  GS1_IDENTIFIER.test(code) || GS1_START.test(withoutIdentifier(code)) || code.includes(SEPARATOR);

/** Whether a scan is of this barcode. A GTIN is the same with any number of leading zeros. */
export function isBarcode(code, barcode) {
  const padded = (text) => (GTIN.test(text) ? text.padStart(14, "0") : text);
  return code === barcode || padded(withoutIdentifier(code)) === padded(barcode);
}

/** A code as a person can read it. */
export const printable = (code) => withoutIdentifier(code).replaceAll(SEPARATOR, " ");
