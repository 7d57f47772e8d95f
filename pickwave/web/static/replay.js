// The replay screen: drop files, check how they were read, and get the report.
import { Refused, address, ask, button, fill, h, number, refresh } from "./page.js";
import { answers, floorPicture, otherOptions, question, settingsForm } from "./replay_reading.js";
import { previews } from "./replay_tables.js";

const POLL_MS = 300;
// A large file may take this long to reach a service on another machine.
const UPLOAD_TIMEOUT_MS = 600_000;
// The tab remembers its drop under this key, so that a reload or another screen loses nothing.
const KEY = "pickwave-replay";
const EMPTY = { files: [], choices: { corrections: [], settings: {} }, reading: null };
const IS_LOCAL = ["localhost", "127.0.0.1", "[::1]"].includes(location.hostname);

const size = (bytes) => (bytes < 2 ** 20 ? `${number(Math.ceil(bytes / 2 ** 10))} kB` : `${number(bytes / 2 ** 20)} MB`);
const list = (sentences) => h("ul", {}, sentences.map((sentence) => h("li", {}, sentence)));
const card = (title, ...content) => h("section.card.stack", {}, h("h2", {}, title), content);

class ReplayScreen {
  opened = JSON.parse(sessionStorage.getItem(KEY));
  state = EMPTY;
  /** The settings as they are typed. They go to the service when the replay begins. */
  settings = null;
  /** The user's actions are carried out one after another. */
  actions = Promise.resolve();

  files = h(".row.files");
  faults = h(".stack", { role: "alert" });
  steps = h("fieldset.stack");
  result = h(".stack");
  stage = h("b");
  progress = h("progress", { "aria-label": "Progress" });
  working = h(".card.working", { hidden: true, role: "status" }, this.stage, this.progress, button("Stop", () => this.act(() => this.post("stop"))));

  constructor() {
    const onchange = ({ target }) => {
      this.add([...target.files]);
      target.value = "";
    };
    const chooser = h("input", { type: "file", multiple: true, hidden: true, onchange });
    const privacy = IS_LOCAL ? "Nothing leaves this computer." : "They go only to your own pickwave service.";
    const dropzone = h(
      ".dropzone",
      {},
      h("b", {}, "Drop an export of your past orders or picks here"),
      h("span.soft", {}, "CSV, Excel or ODS, with a row for each order line. Add tables of stock, locations and SKUs if you have them."),
      button("Choose files", () => chooser.click()),
      h("span.soft.small", {}, `${privacy} The copies are deleted an hour after you last use them.`),
      chooser,
    );
    this.element = h(".replay.stack", {}, h("h1", {}, "What would pickwave have saved you?"), card("1. Your files", dropzone, this.files), this.faults, this.steps, this.result, this.working);
    if (this.opened) this.act(() => {});
  }

  get query() {
    return { drop: this.opened.drop };
  }

  post(path, body = {}, query = {}) {
    return ask(`replay/${path}`, { ...this.query, ...query }, body, UPLOAD_TIMEOUT_MS);
  }

  /** Carries out an action, says what went wrong, and follows the work that the action began. */
  act(action) {
    this.actions = this.actions.then(async () => {
      fill(this.faults);
      await Promise.resolve().then(action).catch((error) => this.fail(error));
      await this.poll();
    });
  }

  fail(error) {
    const isGone = error.status === 404;
    if (isGone) this.forget();
    const text = error instanceof Refused ? error.message : "pickwave cannot be reached. Is it still running?";
    if (this.faults.lastChild?.textContent !== text) this.faults.append(h("p.notice.bad", {}, text));
    this.faults.scrollIntoView({ block: "nearest" });
  }

  forget() {
    sessionStorage.removeItem(KEY);
    this.opened = null;
    this.state = EMPTY;
    this.settings = null;
  }

  async poll() {
    clearTimeout(this.timer);
    try {
      if (this.opened) {
        const state = await ask("replay", this.query);
        // While the files are read again, the last reading stays in view.
        this.state = state.stage ? { ...state, reading: this.state.reading } : state;
      }
    } catch (error) {
      this.fail(error);
    }
    this.draw();
    if (this.state.stage && this.element.isConnected) {
      this.timer = setTimeout(() => {
        this.actions = this.actions.then(() => this.poll());
      }, POLL_MS);
    }
  }

  add(files) {
    if (!files.length) return;
    this.act(async () => {
      this.opened ??= await ask("replay/open", {}, {});
      sessionStorage.setItem(KEY, JSON.stringify(this.opened));
      for (const [index, file] of files.entries()) {
        this.showWork(`Copying ${file.name}`, index / files.length);
        await this.upload(file).catch((error) => this.fail(error));
      }
      if (this.opened) await this.read(this.correctionsWithout(files.map((file) => file.name)));
    });
  }

  async upload(file) {
    const most = this.opened.max_file_bytes;
    if (file.size > most) throw new Refused(`${file.name} is larger than ${size(most)}. Export a shorter period.`);
    // A folder, or a file that another program has locked, fails only when it is read.
    await file.slice(0, 1).arrayBuffer().catch(() => {
      throw new Refused(`${file.name} cannot be opened. If it is a folder, drop the files that are in it.`);
    });
    await this.post("file", file, { name: file.name });
  }

  remove(name) {
    this.act(async () => {
      await this.post("remove", {}, { name });
      await this.read(this.correctionsWithout([name]));
    });
  }

  /** Returns the corrections that are not about these files, which have gone or been replaced. */
  correctionsWithout(names) {
    const starts = names.flatMap((name) => [`${name}:`, `${name}=`]);
    return this.state.choices.corrections.filter(({ value }) => !starts.some((start) => value.startsWith(start)));
  }

  startAgain() {
    this.act(async () => {
      await this.post("close");
      this.forget();
    });
  }

  read(corrections) {
    return this.post("read", { ...this.state.choices, corrections });
  }

  correct(more) {
    this.focused = document.activeElement.ariaLabel;
    this.act(() => this.read([...this.state.choices.corrections, ...more]));
  }

  takeBack({ flag, value }) {
    this.act(() => this.read(this.state.choices.corrections.filter((other) => other.flag !== flag || other.value !== value)));
  }

  showWork(stage, done) {
    this.working.hidden = !stage;
    this.steps.disabled = Boolean(stage);
    fill(this.stage, stage);
    if (done) this.progress.value = done;
    else this.progress.removeAttribute("value");
  }

  draw() {
    const { files, choices, reading, stage, done, error, has_report } = this.state;
    this.showWork(stage, done);
    refresh(this.files, files, () => [
      files.map(([name, bytes]) => h("span.file", {}, name, h("span.soft.small", {}, size(bytes)), button("×", () => this.remove(name), "", { "aria-label": `Remove ${name}` }))),
      files.length > 0 && button("Start again", () => this.startAgain()),
    ]);
    const isUnread = files.length > 0 && !reading && !stage;
    refresh(this.steps, [reading, isUnread, choices.corrections.filter(({ label }) => label)], () => [
      isUnread && h(".row", {}, button("Read the files", () => this.act(() => this.read(choices.corrections)), "primary"), this.drawAnswers()),
      reading && this.drawReading(reading),
    ]);
    if (!stage && this.focused) {
      // A wide preview that is drawn anew would otherwise jump back to its first column.
      this.steps.querySelector(`[aria-label="${CSS.escape(this.focused)}"]`)?.focus();
      this.focused = null;
    }
    refresh(this.result, [has_report, error], () => [error && h("p.notice.bad", { role: "alert" }, error), has_report && this.drawReport()]);
  }

  drawAnswers() {
    return answers(this.state.choices.corrections, (correction) => this.takeBack(correction));
  }

  drawReading({ tables, doubts, problem, understood }) {
    const correct = (more) => this.correct(more);
    const questions = [doubts.map((doubt) => question(doubt, Boolean(understood), correct)), this.drawAnswers(), otherOptions(correct)];
    const columns = tables.length > 0 && card("2. Check the columns", previews(tables, correct));
    if (!understood) {
      const text = tables.some((table) => table.problem) ? "Remove or replace the file that cannot be read." : problem;
      return [columns, card("Before the replay can begin", text && h("p.notice.bad", {}, text), questions)];
    }
    const warnings = understood.warnings.map((text) => h("p.notice", {}, text));
    this.settings ??= { ...this.state.choices.settings };
    const run = () => this.act(() => this.post("run", this.settings));
    return [
      columns,
      card("3. Check the floor", warnings, h(".reading", {}, floorPicture(understood), h(".stack", {}, list(understood.notes), questions))),
      card("4. Replay", list(understood.summary), settingsForm(understood, this.settings, run)),
    ];
  }

  drawReport() {
    const href = address("replay/report", this.query);
    const onload = ({ target: frame }) => {
      const page = frame.contentDocument.documentElement;
      const fit = () => {
        frame.style.height = `${page.offsetHeight}px`;
      };
      fit();
      new ResizeObserver(fit).observe(page);
      this.result.scrollIntoView();
    };
    return [
      h(".row.spread", {}, h("h2", {}, "Your report"), h("a.button", { href, download: "pickwave-report.html" }, "Save the report")),
      h("iframe", { sandbox: "allow-same-origin", src: href, title: "The report", onload }),
    ];
  }
}

let current;

// A file that is dropped anywhere is taken, since the browser would otherwise leave the page for it.
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    if (!current?.element.isConnected || !event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    current.element.classList.toggle("dragging", type === "dragover");
    if (type === "drop") current.add([...event.dataTransfer.files]);
  });
}

export function replayScreen(app) {
  if (!app.mayAct) return { element: h("p.notice", {}, "A replay of your own files needs a supervisor's token.") };
  current = new ReplayScreen();
  return current;
}
