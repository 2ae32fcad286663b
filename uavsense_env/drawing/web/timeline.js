// Subcarriers by slots, darker where more was sent, with each UAV's number where it fits.
// With several stations, the rows are each station's subcarriers in turn.
// A strip above the rows shows what the followed UAV spent each slot on.
const STRIP_PX = 14;
const SUBCARRIERS = mission.network.subcarriers;
const MOST_CELLS = 400; // along each side; past it, neighbours share a cell

// The red, green and blue at a share of the way along three colours.
function shade(names, share) {
  const [from, to] = names.slice(share < 0.5 ? 0 : 1);
  const part = share < 0.5 ? 2 * share : 2 * share - 1;
  const level = (name, k) => parseInt(colour(name).slice(1 + 2 * k, 3 + 2 * k), 16);
  return [0, 1, 2].map((k) => level(from, k) + part * (level(to, k) - level(from, k)));
}

class Timeline {
  constructor(article, flight, fastestMbit) {
    Object.assign(this, { flight, fastestMbit, slots: Math.max(flight.n_slots, data.shared_slots) });
    const slots = { low: 0.5, high: this.slots + 0.5, label: "slot (darker: more was sent)", least: 1 };
    const subcarriers = { low: -0.5, high: scales.channels - 0.5, label: "subcarrier", least: 1 };
    if (HAS_CELLS) Object.assign(subcarriers, { label: "station", rows: SUBCARRIERS });
    this.plot = new Plot(article.querySelector(".timeline"), slots, subcarriers, { top: STRIP_PX + 6 });
    this.image = this.paintRates();
  }

  // Call `visit(slot, row, uav, Mbit)` for each transmission of the UAVs from `first` to `last`.
  eachSent(visit, first = 0, last = mission.n_uavs - 1) {
    const { flight } = this;
    for (let slot = 1; slot <= flight.n_slots; slot++) {
      for (let uav = first; uav <= last; uav++) {
        const k = flight.at(slot, uav);
        if (flight.subcarrier[k] !== NONE) visit(slot, this.rowOf(k), uav, flight.sent_mbit[k]);
      }
    }
  }

  rowOf(k) {
    return this.flight.station[k] * SUBCARRIERS + this.flight.subcarrier[k];
  }

  paintRates() {
    const [width, height] = [Math.min(this.slots, MOST_CELLS), Math.min(scales.channels, MOST_CELLS)];
    const [totals, counts] = [new Float64Array(width * height), new Float64Array(width * height)];
    this.eachSent((slot, row, uav, mbit) => {
      const line = height - 1 - Math.floor((row * height) / scales.channels);
      const cell = line * width + Math.floor(((slot - 1) * width) / this.slots);
      totals[cell] += mbit;
      counts[cell] += 1;
    });
    const pixels = new ImageData(width, height);
    counts.forEach((count, cell) => {
      if (count) pixels.data.set([...shade(["slow", "middling", "fast"], totals[cell] / count / this.fastestMbit), 255], 4 * cell);
    });
    const image = Object.assign(document.createElement("canvas"), { width, height });
    image.getContext("2d").putImageData(pixels, 0, 0);
    return image;
  }

  draw(time, followed, runs) {
    const { plot } = this;
    const { pen, across, up } = plot;
    plot.begin();
    plot.box({ fill: "ground" }, across.low, up.low, across.high, up.high);
    pen.imageSmoothingEnabled = false;
    pen.drawImage(this.image, plot.left, plot.top, plot.width, plot.height);
    this.drawCells();
    plot.box({ fill: "#fff", alpha: 0.45 }, time + 0.5, up.low, across.high, up.high);
    this.drawFollowed(followed, runs);
    plot.line({ stroke: "ink", width: 2 }, [[time + 0.5, up.low], [time + 0.5, up.high]]);
  }

  // Draw the strip, and frame each subcarrier that the UAV held.
  drawFollowed({ index }, runs) {
    const { plot } = this;
    for (const { activity, first, last } of runs) {
      const [left, right] = [plot.x(first - 0.5), plot.x(last + 0.5)];
      plot.paint({ fill: activity }, (pen) => pen.rect(left, 2, right - left, STRIP_PX));
    }
    // Under age of information a UAV sends all the time, so frames round narrow cells would blot out the rest.
    const crowded = data.ages && plot.width < 6 * this.slots;
    const frames = [{ stroke: "#fff", width: 3.5 }, { stroke: "ink", width: 1.5 }];
    for (const look of crowded ? [{ stroke: "ink", width: Math.min(plot.width / this.slots / 3, 1) }] : frames) {
      this.eachSent((slot, row) => plot.box(look, slot - 0.5, row - 0.5, slot + 0.5, row + 0.5), index, index);
    }
    plot.label(`UAV ${index}`, "ink", 0, 2 + STRIP_PX / 2);
  }

  drawCells() {
    const { plot } = this;
    const { pen, across, up } = plot;
    const [width, height] = [plot.width / this.slots, plot.height / scales.channels];
    const gap = { stroke: "#fff" };
    if (width >= 5) for (let x = across.low; x < across.high; x++) plot.line(gap, [[x, up.low], [x, up.high]]);
    if (height >= 5) for (let y = up.low; y < up.high; y++) plot.line(gap, [[across.low, y], [across.high, y]]);
    for (let s = 1; s < masts.length && height * SUBCARRIERS >= 5; s++) {
      plot.line({ stroke: "grey", width: 0.6 }, [across.low, across.high].map((x) => [x, s * SUBCARRIERS - 0.5]));
    }
    pen.font = "9px system-ui, sans-serif";
    if (height < 11 || width < pen.measureText(mission.n_uavs - 1).width + 2) return;
    this.eachSent((slot, row, uav, mbit) => {
      pen.fillStyle = mbit > 0.3 * this.fastestMbit ? "#fff" : colour("ink");
      pen.fillText(uav, plot.x(slot), plot.y(row) + 0.5);
    });
  }

  slotAt(event) {
    return Math.round(this.plot.locate(event).x);
  }

  // Say what a UAV was doing in the slot under a pointer.
  describeSlot(event, { index }) {
    const slot = this.slotAt(event);
    if (slot < 1 || slot > this.flight.n_slots) return "";
    return `slot ${whole(slot)}, ${describeUav(this.flight.uav(index, slot))}`;
  }

  describe(event, followed) {
    if (event.offsetY < this.plot.top) return this.describeSlot(event, followed);
    const [slot, row] = [this.slotAt(event), Math.round(this.plot.locate(event).y)];
    if (slot < 1 || slot > this.flight.n_slots || row < 0 || row >= scales.channels) return "";
    const first = this.flight.at(slot, 0);
    const held = this.flight.subcarrier.subarray(first, first + mission.n_uavs);
    const uav = held.findIndex((subcarrier, i) => subcarrier !== NONE && this.rowOf(first + i) === row);
    const station = HAS_CELLS ? ` station ${Math.floor(row / SUBCARRIERS)},` : "";
    const use = uav < 0 ? "idle" : `UAV ${uav} sent ${figure(this.flight.sent_mbit[first + uav])} Mbit`;
    return `slot ${whole(slot)},${station} subcarrier ${row % SUBCARRIERS}: ${use}`;
  }
}
