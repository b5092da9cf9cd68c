// ECG paper: the grid, the time axis and the calibration pulse. All lengths here are millimetres.

import { formatClock } from "../format.js";

/** CSS defines 96 px to the inch. */
export const PX_PER_MM = 96 / 25.4;
/** The left margin holds the calibration pulse, and the top one the times. */
export const MARGIN_MM = 10;
export const AXIS_MM = 5;

const TICKS_S = [0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400];
const TICK_SPACING_MM = 24;

export class Paper {
  constructor(canvas, height) {
    const style = getComputedStyle(canvas);
    this.colour = (name) => style.getPropertyValue(`--${name}`);
    this.font = style.fontFamily;
    this.width = canvas.clientWidth / PX_PER_MM;
    this.height = height;
    this.scale = PX_PER_MM * window.devicePixelRatio;
    canvas.style.height = `${Math.round(height * PX_PER_MM)}px`;
    canvas.width = Math.round(this.width * this.scale);
    canvas.height = Math.round(height * this.scale);
    this.pen = canvas.getContext("2d");
    this.pen.lineJoin = "round";
  }

  /** The grid moves with the traces, so that bold lines stay on multiples of 0.2 s at 25 mm/s. */
  grid(timeline) {
    const shift = (timeline.start * timeline.speed) % 5;
    const thickness = Math.max(Math.floor(window.devicePixelRatio), 1);
    const { pen, scale } = this;
    for (const [step, colour] of [[1, "paper-fine"], [5, "paper-bold"]]) {
      pen.fillStyle = this.colour(colour);
      for (let x = -shift; x < this.width; x += step) {
        pen.fillRect(Math.round(x * scale), Math.round(AXIS_MM * scale), thickness, pen.canvas.height);
      }
      for (let y = AXIS_MM; y < this.height; y += step) {
        pen.fillRect(0, Math.round(y * scale), pen.canvas.width, thickness);
      }
    }
  }

  times({ start, end, speed }) {
    const step = TICKS_S.find((tick) => tick * speed >= TICK_SPACING_MM) ?? TICKS_S.at(-1);
    for (let tick = Math.ceil(start / step - 1e-9); tick * step <= end; tick += 1) {
      const x = MARGIN_MM + (tick * step - start) * speed;
      this.stroke([[x, AXIS_MM - 1.2], [x, AXIS_MM]], "muted", 1);
      if (x < this.width - 4) this.text(formatClock(tick * step), x, 3.3, { align: "center" });
    }
  }

  /** A pulse `height` tall that stands on `y`. */
  pulse(y, height) {
    const corners = [[1, y], [2.5, y], [2.5, y - height], [7.5, y - height], [7.5, y], [9, y]];
    this.stroke(corners, "muted", 1.2);
  }

  /** Joins the points; a null lifts the pen. */
  stroke(points, colour, widthPx) {
    const { pen, scale } = this;
    pen.strokeStyle = this.colour(colour);
    pen.lineWidth = widthPx * window.devicePixelRatio;
    pen.beginPath();
    let down = false;
    for (const point of points) {
      if (point) pen[down ? "lineTo" : "moveTo"](point[0] * scale, point[1] * scale);
      down = Boolean(point);
    }
    pen.stroke();
  }

  text(words, x, y, { colour = "muted", align = "left", bold = false } = {}) {
    const { pen, scale } = this;
    pen.font = `${bold ? "650 " : ""}${(bold ? 13 : 11) * window.devicePixelRatio}px ${this.font}`;
    pen.textAlign = align;
    pen.strokeStyle = this.colour("paper");
    pen.lineWidth = 4 * window.devicePixelRatio;
    pen.strokeText(words, x * scale, y * scale);
    pen.fillStyle = this.colour(colour);
    pen.fillText(words, x * scale, y * scale);
  }

  /** Runs `draw` with the left margin and the time axis protected. */
  inPlot(draw) {
    const { pen, scale } = this;
    pen.save();
    pen.beginPath();
    pen.rect(MARGIN_MM * scale, AXIS_MM * scale, pen.canvas.width, pen.canvas.height);
    pen.clip();
    draw();
    pen.restore();
  }
}
