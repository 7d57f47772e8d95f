// A floor on a canvas, to pan and zoom. Racks and bins are painted once for each view of them.
import { button, h } from "./page.js";

export const COLOURS = ["#0b7268", "#d1620b", "#3b6fd4", "#a23b9c", "#6b7d12", "#b4232c", "#0e8aa8", "#7a5230"];

export class FloorMap {
  /** `paint(map)` draws on top of the floor, in metres. `tool` may take over dragging. */
  constructor(paint, label) {
    this.paint = paint;
    this.canvas = h("canvas", { role: "img", "aria-label": label });
    this.ground = document.createElement("canvas");
    this.pen = this.canvas.getContext("2d");
    this.view = { scale: 1, x: 0, y: 0 };
    const zoom = (factor) => () => this.zoom(factor, this.canvas.clientWidth / 2, this.canvas.clientHeight / 2);
    this.element = h(".map", {}, this.canvas, h(".zoom", {},
      button("+", zoom(1.4), "", { "aria-label": "Zoom in" }), button("−", zoom(1 / 1.4), "", { "aria-label": "Zoom out" }), button("Fit", () => this.fit())));
    new ResizeObserver(() => this.fit()).observe(this.canvas);
    this.canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY / 500), event.offsetX, event.offsetY);
    }, { passive: false });
    this.canvas.onpointerdown = (event) => this.drag(event);
  }

  show(floor, { keepView = false } = {}) {
    this.floor = floor;
    if (keepView) this.redraw(true);
    else this.fit();
  }

  fit() {
    const [width, height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    if (!width) return;
    for (const canvas of [this.canvas, this.ground]) [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    const [x0, y0, x1, y1] = this.bounds ?? this.floor?.plan.bounds ?? [0, 0, 50, 30];
    const scale = Math.min(width / (x1 - x0), height / (y1 - y0)) * 0.96;
    this.view = { scale, x: (width - (x0 + x1) * scale) / 2, y: (height + (y0 + y1) * scale) / 2 };
    this.redraw(true);
  }

  zoom(factor, x, y) {
    const { view } = this;
    this.view = { scale: view.scale * factor, x: x + (view.x - x) * factor, y: y + (view.y - y) * factor };
    this.redraw(true);
  }

  at(event) {
    return [(event.offsetX - this.view.x) / this.view.scale, (this.view.y - event.offsetY) / this.view.scale];
  }

  /** A point of the service's, where levels lie side by side. */
  flat([x, y, level]) {
    return [x + (this.floor?.plan.level_shift[level] ?? 0), y];
  }

  drag(down) {
    const [from, view, tool] = [this.at(down), this.view, this.tool];
    const moved = (event) => Math.hypot(event.offsetX - down.offsetX, event.offsetY - down.offsetY) > 4;
    this.canvas.setPointerCapture(down.pointerId);
    this.canvas.onpointermove = (event) => {
      if (tool) tool.over(from, this.at(event));
      else this.view = { ...view, x: view.x + event.offsetX - down.offsetX, y: view.y + event.offsetY - down.offsetY };
      this.redraw(!tool);
    };
    this.canvas.onpointerup = (event) => {
      this.canvas.onpointermove = this.canvas.onpointerup = null;
      if (!moved(event)) this.onclick?.(from);
      else tool?.done(from, this.at(event));
    };
  }

  redraw(groundToo = false) {
    this.stale ||= groundToo;
    this.frame ??= requestAnimationFrame(() => {
      this.frame = undefined;
      if (!this.canvas.clientWidth) return;
      if (this.stale) this.layer(this.ground, () => this.paintGround());
      this.stale = false;
      this.layer(this.canvas, () => this.paint(this), this.ground);
    });
  }

  layer(canvas, paint, under) {
    const [pen, { scale, x, y }, ratio] = [(this.pen = canvas.getContext("2d")), this.view, devicePixelRatio];
    pen.resetTransform();
    pen.clearRect(0, 0, canvas.width, canvas.height);
    if (under) pen.drawImage(under, 0, 0);
    pen.setTransform(scale * ratio, 0, 0, -scale * ratio, x * ratio, y * ratio);
    pen.lineCap = pen.lineJoin = "round";
    paint();
  }

  paintGround() {
    this.underlay?.(this);
    if (!this.floor) return;
    const { plan, stops, unreachable_at } = this.floor;
    for (const ring of plan.wall) this.line([...ring, ring[0]], "#8795a0", 2);
    this.areas(plan.racks, this.underlay ? "#9fb0bb99" : "#dfe5e9");
    for (const way of plan.walkways) this.line(way, "#d3dade", 5);
    for (const [rings, [dx, dy]] of plan.one_way) {
      this.areas([rings], "#3b6fd426");
      const [xs, ys] = [0, 1].map((k) => rings[0].map((point) => point[k]));
      const [x, y] = [xs, ys].map((values) => (Math.min(...values) + Math.max(...values)) / 2);
      const size = 12 / this.view.scale / Math.hypot(dx, dy);
      this.arrow([x - dx * size, y - dy * size], [x + dx * size, y + dy * size], "#3b6fd4", 2);
    }
    this.dots(stops, "#b5c0c7", Math.min(4, this.view.scale * 0.3), true);
    this.dots(unreachable_at, "#d0202b", 7);
    this.dots(plan.depots, "#14212b", 13, true);
    const every = Math.ceil(20 / (this.view.scale * ((plan.aisles_x[1] ?? Infinity) - plan.aisles_x[0]))) || 1;
    plan.aisles_x.forEach((x, i) => i % every || this.text(String(i + 1), [x, plan.crossings_y.at(-1) + 10 / this.view.scale], "#6b7a85", 10));
  }

  // Widths and sizes are in pixels.

  line(points, colour, width) {
    const { pen } = this;
    pen.beginPath();
    for (const [x, y] of points) pen.lineTo(x, y);
    Object.assign(pen, { strokeStyle: colour, lineWidth: width / this.view.scale }).stroke();
  }

  areas(shapes, colour) {
    const { pen } = this;
    pen.fillStyle = colour;
    for (const rings of shapes) {
      pen.beginPath();
      for (const ring of rings) ring.forEach(([x, y], i) => (i ? pen.lineTo(x, y) : pen.moveTo(x, y)));
      pen.fill("evenodd");
    }
  }

  dots(points, colour, size, square = false) {
    const [{ pen }, radius] = [this, size / 2 / this.view.scale];
    pen.fillStyle = colour;
    for (const [x, y] of points) {
      if (square) pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
      else {
        pen.beginPath();
        pen.arc(x, y, radius, 0, 2 * Math.PI);
        pen.fill();
      }
    }
  }

  arrow(from, to, colour, width) {
    const [angle, size] = [Math.atan2(to[1] - from[1], to[0] - from[0]), (5 + 2 * width) / this.view.scale];
    const barb = (turn) => [to[0] - size * Math.cos(angle + turn), to[1] - size * Math.sin(angle + turn)];
    this.line([from, to], colour, width);
    this.line([barb(0.45), to, barb(-0.45)], colour, width);
  }

  text(words, [x, y], colour, size) {
    const { pen } = this;
    pen.save();
    pen.translate(x, y);
    pen.scale(1 / this.view.scale, -1 / this.view.scale);
    Object.assign(pen, { font: `600 ${size}px Inter, system-ui, sans-serif`, fillStyle: colour, textAlign: "center", textBaseline: "middle" });
    pen.fillText(words, 0, 0.5);
    pen.restore();
  }
}
