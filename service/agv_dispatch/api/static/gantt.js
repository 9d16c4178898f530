// The chart: a canvas as large as the view, which repaints as its rows scroll by.

import { Painter } from "./paint.js";
import { isOf, rowsOf } from "./rows.js";
import { secondOf } from "./text.js";

const PAST_SHARE = 1 / 3;
const STEPS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };

const distance = (bar, time) => Math.max(bar.begins - time, time - bar.ends, 0);
const nearest = (bars, time) =>
  bars.reduce((best, bar) => (best && distance(best, time) <= distance(bar, time) ? best : bar), null);

export class Gantt {
  rows = [];
  #data = null;
  #part = "";
  #now = 0;
  #windowS = 1800;
  #chosen = null;
  #rowKey = null; // a job is on three rows: this is the one on which it was chosen
  #frame;
  #canvas;
  #painter;
  #explain;

  constructor(frame, explain) {
    this.#frame = frame;
    this.#canvas = frame.querySelector("canvas");
    this.#painter = new Painter(this.#canvas);
    this.#explain = explain;
    new ResizeObserver(() => this.draw()).observe(frame);
    frame.addEventListener("scroll", () => this.draw());
    frame.addEventListener("keydown", (event) => this.#press(event));
    this.#canvas.addEventListener("click", (event) => this.#pick(...this.#under(event)));
    this.#canvas.addEventListener("mousemove", (event) => this.#hover(...this.#under(event)));
  }

  show(data) {
    [this.#data, this.#now] = [data, data.now];
    this.rows = rowsOf(data).filter((row) => !this.#part || row.part === this.#part);
    this.draw();
  }

  setPart(part) {
    this.#part = part;
    this.#frame.scrollTop = 0;
    this.show(this.#data);
  }

  setWindow(seconds) {
    this.#windowS = seconds;
    this.draw();
  }

  choose(chosen) {
    this.#chosen = chosen;
    this.#reveal(this.rows.find((row) => isOf(row, chosen)));
    this.draw();
  }

  #reveal(row) {
    if (!row) return;
    const { view } = this;
    const y = view.yOf(this.rows.indexOf(row));
    this.#frame.scrollTop += Math.min(0, y - view.axisHeight) + Math.max(0, y + view.rowHeight - view.height);
  }

  get view() {
    const { clientWidth: width, clientHeight: height, scrollTop } = this.#frame;
    const fontSize = parseFloat(getComputedStyle(this.#frame).fontSize);
    const letters = Math.max(8, ...this.rows.map((row) => (row.label?.length ?? 0) + (row.level == null ? 0 : 4)));
    const [axisHeight, labelWidth] = [Math.round(1.8 * fontSize), Math.round((2 + 0.66 * letters) * fontSize)];
    const fitting = Math.floor((height - axisHeight) / this.rows.length);
    const rowHeight = Math.min(Math.max(fitting, Math.round(1.3 * fontSize)), 2.5 * fontSize | 0);
    const from = -PAST_SHARE * this.#windowS;
    const scale = (width - labelWidth) / this.#windowS;
    return {
      width, height, fontSize, axisHeight, labelWidth, rowHeight, from, to: from + this.#windowS,
      xOf: (time) => labelWidth + (time - from) * scale,
      timeAt: (x) => from + (x - labelWidth) / scale,
      yOf: (row) => axisHeight + row * rowHeight - scrollTop,
      rowAt: (y) => Math.floor((y - axisHeight + scrollTop) / rowHeight),
    };
  }

  draw() {
    const { view } = this;
    const canvas = this.#canvas;
    if (!view.height || !this.rows.length) return;
    const [width, height] = [view.width, view.height].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    Object.assign(canvas.style, { width: `${view.width}px`, height: `${view.height}px` });
    canvas.parentElement.style.height = `${view.axisHeight + this.rows.length * view.rowHeight}px`;
    this.#painter.paint(view, this.rows, this.#now, this.#chosen);
  }

  #under({ offsetX: x, offsetY: y }) {
    const { view } = this;
    const row = y > view.axisHeight ? this.rows[view.rowAt(y)] : undefined;
    const time = view.timeAt(x);
    const bar = row && x > view.labelWidth ? nearest(row.bars, time) : null;
    return [row, bar && distance(bar, time) <= view.timeAt(x + 3) - time ? bar : null];
  }

  #hover(row, bar) {
    this.#canvas.style.cursor = bar || row?.unit ? "pointer" : "";
    if (!bar) return void (this.#canvas.title = row?.name ?? "");
    const { job, kind, stage, agv, quay_crane, yard_crane, pickup, dropoff } = bar.trip;
    const [from, to] = kind === "load" ? [yard_crane, quay_crane] : [quay_crane, yard_crane];
    const at = (time) => secondOf(this.#now + time);
    this.#canvas.title = `${job}: ${kind}, ${stage}, ${agv}\n${from} ${at(pickup)} → ${to} ${at(dropoff)}`;
  }

  #pick(row, bar) {
    this.#rowKey = row?.key;
    this.#explain(bar ? { job: bar.trip.job } : row?.unit ?? null);
  }

  #press(event) {
    if (event.key === "Escape") return this.#pick();
    if (!(event.key in STEPS) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    const [down, right] = STEPS[event.key];
    const stops = this.rows.filter((row) => row.bars.length || row.unit?.agv);
    const isChosen = (bar) => bar.trip.job === this.#chosen?.job;
    const holding = stops.filter((row) => row.bars.some(isChosen) || isOf(row, this.#chosen));
    const here = holding.find((row) => row.key === this.#rowKey) ?? holding[0];
    const row = here ? stops[stops.indexOf(here) + down] : stops[0];
    if (!row) return;
    const current = here?.bars.find(isChosen);
    const beside = current && right ? row.bars[row.bars.indexOf(current) + right] ?? current : row.bars.find(isChosen);
    this.#pick(row, beside ?? nearest(row.bars, current ? (current.begins + current.ends) / 2 : 0));
    this.#reveal(row);
  }
}
