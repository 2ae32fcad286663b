// A canvas with axes, drawn in CSS pixels.
const TAU = 2 * Math.PI;
const rootStyle = getComputedStyle(document.documentElement);
const colours = {};
const colour = (name) => (colours[name] ??= rootStyle.getPropertyValue(`--${name}`).trim());

// Round numbers from low to high, about `count` of them, and at least `least` apart.
function ticks(low, high, count, least = 0) {
  const rough = Math.max((high - low) / count, least);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const values = [];
  for (let k = Math.ceil(low / step); k * step <= high; k++) values.push(k * step + 0);
  return values;
}

class Plot {
  // `across` and `up` are { low, high, label, least }: the range of each axis, and its least tick.
  // With `up.rows`, each number on that axis stands for a block of so many rows.
  // `top` is the room above the axes, in pixels.
  constructor(canvas, across, up, { square = false, top = 6 } = {}) {
    Object.assign(this, { canvas, across, up, square, top, pen: canvas.getContext("2d") });
  }

  // Fit the canvas to its place on the page, clear it, and draw the axes.
  begin() {
    const { canvas, pen } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "11px system-ui, sans-serif";
    this.left = 46;
    this.width = Math.max(width - this.left - 4, 1);
    this.height = Math.max(height - this.top - (this.across.label ? 34 : 6), 1);
    if (this.square) this.width = this.height = Math.min(this.width, this.height);
    this.drawAxes();
  }

  x(value) {
    return this.left + (this.width * (value - this.across.low)) / (this.across.high - this.across.low);
  }

  y(value) {
    return this.top + (this.height * (this.up.high - value)) / (this.up.high - this.up.low);
  }

  // Where a pointer is, in the units of the axes.
  locate({ offsetX, offsetY }) {
    const { across, up } = this;
    return {
      x: across.low + ((offsetX - this.left) / this.width) * (across.high - across.low),
      y: up.high - ((offsetY - this.top) / this.height) * (up.high - up.low),
    };
  }

  drawAxes() {
    const { pen, across, up } = this;
    const short = (value) => (Math.abs(value) >= 1e4 ? `${figure(value / 1e3)}k` : `${+value.toPrecision(6)}`);
    pen.fillStyle = colour("grey");
    pen.textBaseline = "middle";
    pen.textAlign = "right";
    const rows = up.rows ?? 1;
    const middle = (rows - 1) / 2;
    for (const value of ticks((up.low - middle) / rows, (up.high - middle) / rows, Math.min(this.height / 24, 6), up.least)) {
      pen.fillText(short(value), this.left - 4, this.y(value * rows + middle));
    }
    pen.textAlign = "center";
    if (across.label) {
      const bottom = this.top + this.height;
      for (const value of ticks(across.low, across.high, this.width / 48, across.least)) {
        pen.fillText(short(value), Math.min(this.x(value), this.left + this.width - 8), bottom + 10);
      }
      pen.fillText(across.label, this.left + this.width / 2, bottom + 24);
    }
    pen.rotate(-TAU / 4);
    pen.fillText(up.label, -(this.top + this.height / 2), 7);
    pen.rotate(TAU / 4);
  }

  // `trace` adds to a fresh path, which is then filled, stroked, or both.
  paint({ fill, stroke, width = 1, alpha = 1, dash = [] }, trace) {
    const { pen } = this;
    pen.beginPath();
    trace(pen);
    pen.globalAlpha = alpha;
    if (fill) {
      pen.fillStyle = colour(fill) || fill;
      pen.fill();
    }
    if (stroke) {
      Object.assign(pen, { strokeStyle: colour(stroke) || stroke, lineWidth: width, lineJoin: "round" });
      pen.setLineDash(dash);
      pen.stroke();
      pen.setLineDash([]);
    }
    pen.globalAlpha = 1;
  }

  line(look, points) {
    this.paint(look, (pen) => points.forEach(([x, y]) => pen.lineTo(this.x(x), this.y(y))));
  }

  box(look, x0, y0, x1, y1) {
    this.paint(look, (pen) => pen.rect(this.x(x0), this.y(y0), this.x(x1) - this.x(x0), this.y(y1) - this.y(y0)));
  }

  picture(image, x0, y0, x1, y1) {
    this.pen.drawImage(image, this.x(x0), this.y(y1), this.x(x1) - this.x(x0), this.y(y0) - this.y(y1));
  }

  disc(look, x, y, radius) {
    this.paint(look, (pen) => pen.arc(this.x(x), this.y(y), radius, 0, TAU));
  }

  // Text with a white edge, which begins at (x, y) in pixels.
  label(text, fill, x, y) {
    const { pen } = this;
    Object.assign(pen, { fillStyle: colour(fill), strokeStyle: "#fff", lineWidth: 3, textAlign: "left" });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }

  // A polygon of corners in pixels, scaled, turned anticlockwise, and placed at (x, y).
  shape(look, x, y, corners, size, angle = 0) {
    const [cos, sin] = [size * Math.cos(angle), size * Math.sin(angle)];
    this.paint(look, (pen) => {
      for (const [a, b] of corners) pen.lineTo(this.x(x) + a * cos - b * sin, this.y(y) - a * sin - b * cos);
      pen.closePath();
    });
  }
}
