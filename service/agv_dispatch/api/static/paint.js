// Paints the rows that are in view. `view` gives the geometry: see Gantt.

import { isOf } from "./rows.js";
import { minuteOf } from "./text.js";

const SIGNS = { discharge: "▼", load: "▲" };
const TICKS_S = [60, 120, 300, 600, 900, 1800];
const TICK_ROOM_EM = 5.4;
const DESK_FONT_PX = 13;
const MOST_SQUEEZE = 1.25; // a name that nearly fits is set narrower
const MOST_MEASURED = 5000;

export class Painter {
  #pen;
  #colours = {};
  #family;
  #hatch;
  #hair = 1; // the thinnest line, which grows with the letters on a wall screen
  #widths = new Map();

  constructor(canvas) {
    this.#pen = canvas.getContext("2d", { alpha: false });
    const style = getComputedStyle(document.documentElement);
    for (const name of ["page", "card", "stripe", "line", "text", "muted", "done", "discharge", "load", "bad", "charge", "pause"]) {
      this.#colours[name] = style.getPropertyValue(`--${name}`);
    }
    this.#family = style.fontFamily;
    const tile = new OffscreenCanvas(6, 6);
    const pen = tile.getContext("2d");
    pen.fillStyle = `${this.#colours.bad}80`;
    for (let k = 0; k < 6; k++) pen.fillRect(k, 5 - k, 1.6, 1);
    this.#hatch = this.#pen.createPattern(tile, "repeat");
  }

  paint(view, rows, now, chosen) {
    const pen = this.#pen;
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.textBaseline = "middle";
    this.#hair = Math.round(view.fontSize / DESK_FONT_PX);
    this.#hatch.setTransform(new DOMMatrix().scale(this.#hair));
    this.#box("card", 0, 0, view.width, view.height);
    const shown = rows
      .map((row, k) => [row, view.yOf(k), k])
      .filter(([, y]) => y + view.rowHeight > view.axisHeight && y < view.height);
    for (const [row, y, k] of shown) {
      if (isOf(row, chosen)) this.#box("line", 0, y, view.width, view.rowHeight);
      else if (!row.heading && k % 2) this.#box("stripe", 0, y, view.width, view.rowHeight);
    }
    const ticks = ticksOf(view, now);
    for (const tick of ticks) this.#box("line", Math.round(view.xOf(tick)), 0, 1, view.height);
    pen.save();
    pen.beginPath();
    pen.rect(view.labelWidth, 0, view.width, view.height);
    pen.clip();
    pen.font = `${view.fontSize - 2}px ${this.#family}`;
    for (const [row, y] of shown) if (!row.heading) this.#row(view, row, y, chosen);
    pen.restore();
    for (const [row, y] of shown) this.#label(view, row, y);
    this.#axis(view, ticks, now);
  }

  #box(colour, x, y, width, height) {
    this.#pen.fillStyle = this.#colours[colour] ?? colour;
    this.#pen.fillRect(x, y, width, height);
  }

  #write(colour, text, x, y, room) {
    this.#pen.fillStyle = this.#colours[colour];
    this.#pen.fillText(text, x, y + 0.5, room);
  }

  #width(text, fontSize) {
    const key = `${fontSize} ${text}`;
    if (this.#widths.size > MOST_MEASURED) this.#widths.clear();
    if (!this.#widths.has(key)) this.#widths.set(key, this.#pen.measureText(text).width);
    return this.#widths.get(key);
  }

  #fitting(texts, room, fontSize) {
    return texts.find((text) => this.#width(text, fontSize) <= room) ?? "";
  }

  #row(view, row, y, chosen) {
    const top = y + 2 * this.#hair;
    const height = view.rowHeight - 4 * this.#hair;
    for (const [begins, ends] of row.waits) {
      this.#box(this.#hatch, view.xOf(begins), top, view.xOf(ends) - view.xOf(begins) - 1, height);
    }
    for (const mark of row.marks) if (mark.behind) this.#mark(view, mark, top, height);
    for (const bar of row.bars) {
      if (view.xOf(bar.ends) > view.labelWidth && view.xOf(bar.depart ?? bar.begins) < view.width) {
        this.#bar(view, bar, top, height, bar.trip.job === chosen?.job);
      }
    }
    for (const mark of row.marks) if (!mark.behind) this.#mark(view, mark, top, height);
  }

  // What a unit does that is no move of ours. Without an end, it runs off the chart.
  #mark(view, { text, colour, begins, ends, filled, behind }, top, height) {
    const left = Math.max(view.labelWidth, Math.round(view.xOf(begins)));
    const width = Math.min(view.width, Math.round(view.xOf(ends ?? view.to))) - left - 1;
    if (width <= 0) return;
    this.#box(`${this.#colours.card}e8`, left, top, width, height);
    this.#box(filled ? colour : `${this.#colours[colour]}38`, left, top, width, height);
    const fitting = this.#fitting([text, text[0]], width - 4, view.fontSize - 2);
    // A move that has begun may run into a pause, and would cover its name.
    const indent = behind ? (width - this.#width(fitting, view.fontSize - 2)) / 2 : 3;
    this.#write(filled ? "page" : colour, fitting, left + indent, top + height / 2);
  }

  #bar(view, { trip, begins, ends, depart, look }, top, height, isChosen) {
    const pen = this.#pen;
    const left = Math.round(view.xOf(begins));
    const width = Math.max(2, Math.round(view.xOf(ends)) - left - this.#hair);
    const middle = top + height / 2;
    if (depart !== null) {
      const from = view.xOf(depart);
      const thick = look === "released" ? 2 * this.#hair : this.#hair;
      this.#box(look === "released" ? "muted" : "done", from, Math.round(middle) - 1, left - from, thick);
    }
    if (look === "planned") {
      this.#box(`${this.#colours[trip.kind]}14`, left, top, width, height);
      pen.strokeStyle = `${this.#colours[trip.kind]}a0`;
      pen.lineWidth = this.#hair;
      pen.strokeRect(left + 0.5, top + 0.5, width - 1, height - 1);
    } else {
      this.#box(look === "done" ? "done" : trip.kind, left, top, width, height);
    }
    if (isChosen) {
      pen.strokeStyle = "#fff";
      pen.lineWidth = 2 * this.#hair;
      pen.strokeRect(left - 1, top - 1, width + 2, height + 2);
    }
    const from = Math.max(left, view.labelWidth) + 3;
    const room = left + width - from - 1;
    const signWidth = view.fontSize - 2;
    const ink = { done: "text", released: "page", planned: trip.kind }[look];
    if (room >= signWidth) this.#write(look === "done" ? "muted" : ink, SIGNS[trip.kind], from, middle);
    if (room >= 3 * signWidth) {
      const name = this.#fitting([trip.job, trip.short], MOST_SQUEEZE * (room - signWidth), view.fontSize - 2);
      this.#write(ink, name, from + signWidth, middle, room - signWidth);
    }
  }

  #label(view, row, y) {
    const middle = y + view.rowHeight / 2;
    this.#pen.font = `${row.heading ? "bold " : ""}${view.fontSize - 1}px ${this.#family}`;
    if (row.heading) return this.#write("muted", row.heading, 4, middle);
    const colour = row.faulty ? "bad" : "text";
    const indent = row.sign ? view.fontSize + 6 : 4;
    if (row.sign) this.#write(row.faulty ? "bad" : "muted", row.sign, 4, middle);
    const level = row.level == null ? "" : `${Math.round(row.level)}%`;
    const end = view.labelWidth - 4 - (level && this.#width(level, view.fontSize - 1) + 2);
    if (level) this.#write(row.low ? "bad" : "muted", level, end + 2, middle);
    this.#write(colour, row.label, indent, middle, end - indent);
  }

  #axis(view, ticks, now) {
    const pen = this.#pen;
    const present = Math.round(view.xOf(0));
    const middle = view.axisHeight / 2;
    this.#box("card", 0, 0, view.width, view.axisHeight);
    this.#box("line", 0, view.axisHeight - 1, view.width, 1);
    pen.font = `${view.fontSize - 1}px ${this.#family}`;
    pen.textAlign = "center";
    for (const tick of ticks) {
      const x = view.xOf(tick);
      if (Math.abs(x - present) > 3.4 * view.fontSize && x < view.width - 1.4 * view.fontSize) this.#write("muted", minuteOf(now + tick), x, middle);
    }
    this.#box("text", present, middle, this.#hair, view.height);
    this.#box("text", present - 1.4 * view.fontSize, 2, 2.8 * view.fontSize + 1, view.axisHeight - 5);
    this.#write("page", "now", present, middle - 1);
    pen.textAlign = "left";
  }
}

function ticksOf(view, now) {
  const every = TICKS_S.find((s) => view.xOf(s) - view.xOf(0) >= TICK_ROOM_EM * view.fontSize) ?? TICKS_S.at(-1);
  const ticks = [];
  for (let at = Math.ceil((now + view.from) / every) * every; at < now + view.to; at += every) ticks.push(at - now);
  return ticks;
}
