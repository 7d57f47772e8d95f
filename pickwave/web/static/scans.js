// What a scan does. A line's own barcodes are known on the device; the service reads the rest.
import { tell, warn } from "./display.js";
import { Refused } from "./page.js";
import { isBarcode, looksLikeGs1, printable, withoutIdentifier } from "./scanner.js";
import { placeOf } from "./walk.js";

const SECOND_LINE = "This is another line at the same bin. Press the button when it is done.";
const NEEDS_CONNECTION =
  "A GS1 code cannot be checked without a connection. Check the lot and the date yourself, " +
  "and then scan the bin or press the button.";

let lastTurn = Promise.resolve();

/** Acts on a code, once the scans before it have had their answers. */
export function scan(shift, code) {
  lastTurn = lastTurn.then(() => actOn(shift, code)).catch(reportError);
}

async function actOn(shift, code) {
  const { task, panel } = shift;
  const plain = withoutIdentifier(code);
  if (!shift.state.list) {
    return looksLikeGs1(code) ? warn("That is not a list's barcode.") : shift.takeOver(plain);
  }
  if (!task || panel?.name === "short") return;

  const isPlace =
    [task.bin, task.container].some((name) => [code, plain].includes(name || null)) ||
    barcodesOfBin(shift.state, task.bin).some((barcode) => isBarcode(code, barcode));
  const barcodes = [task.sku, ...(shift.state.skus[task.sku]?.barcodes ?? [])];
  if (isPlace || barcodes.some((barcode) => isBarcode(code, barcode))) {
    if (mayBeRepeat(shift.lastScan, task, code, isPlace)) return tell(SECOND_LINE);
    return confirmByScan(shift, task, code);
  }
  if (looksLikeGs1(code)) return askService(shift, task, code);
  if (panel?.name === "serials") return takeScanned(shift, task, code, { serial: plain });
  return askService(shift, task, plain);
}

/** The list brings the barcodes of its bins, and stock that the picker chooses brings its own. */
function barcodesOfBin({ bins, source }, bin) {
  return (source?.bin === bin ? source : bins[bin])?.barcodes ?? [];
}

/** Whether a plain scan may be meant for what was just confirmed, as a second pull of the trigger is. */
function mayBeRepeat(last, task, code, isPlace) {
  if (last?.task.bin !== task.bin) return false;
  if (last.task.line_id === task.line_id) return last.code === code;
  return isPlace || last.task.sku === task.sku;
}

/** Acts on a scan that says neither how much was taken, nor which unit. */
function confirmByScan(shift, task, code) {
  const isPick = task.kind === "pick" && task.quantity > 0;
  if (isPick && (task.serials.length || shift.panel?.name === "serials")) {
    return warn("That is not a serial number. Scan the next unit's.");
  }
  if (isPick && task.slack) return shift.open({ name: "weight" });
  shift.confirm(task);
  shift.lastScan = { code, task };
}

/** Takes what a scan stands for: its quantity, one numbered unit or pack, or else the whole task. */
export function takeScanned(shift, task, code, { quantity = null, serial }) {
  if (quantity === null && !serial) return confirmByScan(shift, task, code);
  if (quantity === null && task.slack) return shift.open({ name: "weight", serial });
  const taken = quantity ?? Math.min(task.pack_size, task.quantity);
  if (shift.take(task, taken, serial)) shift.lastScan = { code, task };
}

async function askService(shift, task, code) {
  const wrong = `Wrong scan: ${printable(code)}. You need ${task.sku} in ${task.bin}.`;
  const unchecked = looksLikeGs1(code) ? NEEDS_CONNECTION : wrong;
  if (!shift.isOnline) return warn(unchecked);
  let verdict;
  try {
    verdict = await shift.askAbout(task, "scan", { code, ...placeOf(task) });
  } catch (error) {
    return warn(error instanceof Refused && error.status === 404 ? error.message : unchecked);
  }
  if (JSON.stringify(shift.task) !== JSON.stringify(task)) {
    return warn("The line changed before that scan was checked. Scan again.");
  }

  const { refusal, goods, sources } = verdict;
  if (task.kind === "return") return checkReturn(shift, task, code, goods, wrong);
  if (refusal) return warn(refusal);
  if (!task.quantity) return warn("Take nothing here. Press the button to go on.");
  if (sources.length) {
    shift.open({ name: "sources", sources });
    return warn(wrong);
  }
  if (!goods) return warn(wrong);
  if (goods.is_instead) {
    shift.open({ name: "instead", goods, code });
    return warn("That is not the stock that the line names.");
  }
  const last = shift.lastScan;
  if (last?.code === code && !goods.serial) {
    if (last.task.line_id !== task.line_id) return tell(SECOND_LINE);
    if (task.slack) return warn("That label was just counted. For another piece, enter its weight.");
  }
  return takeScanned(shift, { ...task, ...placeOf(goods.source) }, code, goods);
}

/** Goods that go back need only be the right ones, whatever their date or a block on them. */
function checkReturn(shift, task, code, goods, wrong) {
  if (!goods) return warn(wrong);
  if (task.lot && goods.lot && goods.lot !== task.lot) {
    return warn(`That is lot ${goods.lot}. Put back lot ${task.lot}.`);
  }
  if (task.serials.length && goods.serial && !task.serials.includes(goods.serial)) {
    return warn(`That is serial number ${goods.serial}. Put back ${task.serials.join(", ")}.`);
  }
  if (shift.lastScan?.code === code) return tell(SECOND_LINE);
  return confirmByScan(shift, task, code);
}
