// One flight at one moment, from above.
const DART = [[1.15, 0], [-0.8, 0.75], [-0.35, 0], [-0.8, -0.75]];
const MAST = [[0, 1], [1, -1], [-1, -1]];
const AIRSPACE = { fill: "ground", stroke: "faint" };
const PICTURES = Object.fromEntries(
  Object.entries(data.pictures).map(([name, src]) => [name, Object.assign(new Image(), { src })]),
);

class MapView {
  constructor(article, flight) {
    const across = { low: -scales.half_m, high: scales.half_m };
    this.flight = flight;
    this.above = new Plot(article.querySelector(".map"), { ...across, label: "x (m)" }, { ...across, label: "y (m)" }, { square: true });
  }

  draw(moment, followed) {
    const { above } = this;
    const half = mission.network.area_m / 2;
    above.begin();
    this.mark = (above.width * scales.mark_m) / (2 * scales.half_m);
    above.box(AIRSPACE, -half, -half, half, half);
    for (const image of [PICTURES.coverage, PICTURES.buildings]) if (image) above.picture(image, -half, -half, half, half);
    for (const uav of moment.uavs) {
      const route = this.route(uav, moment.slot, scales.trail_slots);
      above.line({ stroke: "grey", width: 0.8 * scales.weight, alpha: 0.3 }, route);
      above.line({ stroke: "grey", width: 1.7 * scales.weight, alpha: 0.6 }, route.slice(-data.recent_slots - 1));
    }
    for (const uav of moment.uavs) if (uav.activity === "sensing") this.drawBeam(uav, mission.tasks[uav.task]);
    for (const task of moment.tasks) this.drawTask(task);
    for (const uav of moment.uavs) this.drawLink(uav);
    this.drawFollowed(followed, moment);
    for (const { x, y } of masts) above.shape({ fill: "ink", stroke: "#fff" }, x, y, MAST, 6.5);
    this.drawLabels(moment.tasks, followed);
    for (const uav of [...moment.uavs.filter((uav) => uav !== followed), followed]) this.drawUav(uav);
  }

  route(uav, slot, slots) {
    const { flight } = this;
    const points = [];
    for (let past = Math.max(slot - slots, 0); past < slot; past++) {
      const k = flight.at(past, uav.index);
      points.push([flight.x[k], flight.y[k]]);
    }
    points.push([uav.x, uav.y]);
    return points;
  }

  // To its station: solid while it sends, and otherwise dotted, if there is more than one.
  drawLink({ x, y, state, station }) {
    const { above } = this;
    const ends = [[x, y], [masts[station].x, masts[station].y]];
    if (state === "sending") {
      above.line({ stroke: "sending", width: 1.5 * scales.weight, alpha: 0.75 * scales.weight ** 0.5 }, ends);
    } else if (HAS_CELLS && state !== "finished") {
      above.line({ stroke: "ink", width: scales.weight, alpha: 0.55, dash: [2, 3] }, ends);
    }
  }

  drawBeam(uav, task) {
    const { above } = this;
    const angle = Math.atan2(uav.y - task.y, task.x - uav.x);
    above.paint({ fill: "task", alpha: 0.28 * scales.weight }, (pen) => {
      pen.moveTo(above.x(uav.x), above.y(uav.y));
      pen.arc(above.x(task.x), above.y(task.y), 1.5 * this.mark, angle - TAU / 4, angle + TAU / 4);
    });
  }

  drawTask({ x, y, evidence, sensed, group }) {
    const { above, mark } = this;
    const needed = this.flight.evidence_needed;
    const done = sensed > 0 && sensed === group.length;
    above.disc({ fill: done ? "task" : "#fff", stroke: "task", width: 1.5 * scales.weight }, x, y, mark);
    if (done || !sensed) return;
    const share = Math.min(needed ? evidence / needed : sensed / group.length, 1);
    above.paint({ fill: "evidence" }, (pen) => {
      pen.moveTo(above.x(x), above.y(y));
      pen.arc(above.x(x), above.y(y), 0.92 * mark, -TAU / 4, TAU * (share - 1 / 4));
    });
  }

  drawUav({ x, y, z, dx, dy, state, backlogMbit, charge, lost }) {
    const { above, mark } = this;
    const heading = Math.hypot(dx, dy) > 1e-3 * scales.mark_m ? Math.atan2(dy, dx) : TAU / 4;
    const size = mark * (0.8 + (0.7 * z) / scales.top_m);
    above.shape({ fill: state, stroke: "#fff", width: 0.6 * scales.weight }, x, y, DART, size, heading);
    for (const slope of lost ? [1, -1] : []) {
      above.shape({ stroke: "backlog", width: 3 * scales.weight }, x, y, [[-1, -slope], [1, slope]], mark);
    }
    if (charge !== null && state !== "finished") {
      const corner = [above.x(x) - 1.3 * mark, above.y(y) - 1.9 * mark];
      above.paint({ fill: "faint" }, (pen) => pen.rect(...corner, 2.6 * mark, 3 * scales.weight));
      above.paint({ fill: "battery" }, (pen) => pen.rect(...corner, 2.6 * mark * charge, 3 * scales.weight));
    }
    if (backlogMbit <= 0) return;
    const length = 2.6 * mark * Math.max(backlogMbit / scales.full_backlog_mbit, 0.08);
    const [left, top] = [above.x(x) - 1.3 * mark, above.y(y) + 1.4 * mark];
    above.paint({ fill: "backlog" }, (pen) => pen.rect(left, top, length, 3 * scales.weight));
  }

  // Put each label beside its station or task, clear of the other marks if it can be. A label that would cover an
  // earlier one is left out. The followed UAV's tasks get their numbers even on a map too crowded for labels.
  drawLabels(tasks, followed) {
    const { above } = this;
    const gap = this.gap();
    const overlap = (a, b) => Math.abs(a.y - b.y) < 11 && Math.abs(a.x - b.x) < (a.width + b.width) / 2 + 2;
    const marks = [...masts, ...tasks].map(({ x, y }) => ({ x: above.x(x), y: above.y(y), width: this.mark }));
    const labels = [];
    const put = (thing, text, fill) => {
      const [x, y, width] = [above.x(thing.x), above.y(thing.y), above.pen.measureText(text).width];
      const [beside, over] = [[[gap + width / 2, 0], [-gap - width / 2, 0]], [[0, -gap - 4], [0, gap + 4]]];
      const places = (data.ages ? [...over, ...beside] : [...beside, ...over]) // An age may stand beside its task.
        .map(([dx, dy]) => ({ x: x + dx, y: y + dy, width }))
        .filter((box) => box.x > width / 2 && box.x < above.canvas.clientWidth - width / 2 && box.y > 5)
        .filter((box) => !labels.some((label) => overlap(box, label)));
      const place = places.find((box) => !marks.some((mark) => overlap(box, mark))) ?? places[0];
      if (!place) return;
      labels.push(place);
      above.label(text, fill, place.x - width / 2, place.y);
    };
    for (const mast of masts) if (mast.label) put(mast, mast.label, "ink");
    for (const task of this.labelled(tasks, followed)) put(task, task.label || `${task.index}`, "task-label");
  }

  gap() {
    return Math.max(1.3 * this.mark + 3, 8);
  }

  labelled(tasks, followed) {
    const own = tasks.filter((task) => task.group.includes(followed.index));
    return new Set([...own, ...tasks.filter((task) => task.label)]);
  }

  // How far back the followed UAV's route goes.
  followedSlots(slot) {
    return slot;
  }

  // Its route, and a ring around it and each of its tasks.
  drawFollowed(uav, { slot, tasks }) {
    const { above, mark } = this;
    above.line({ stroke: "ink", width: 2 }, this.route(uav, slot, this.followedSlots(slot)));
    above.disc({ stroke: "ink", width: 2 }, uav.x, uav.y, 1.5 * mark + 3);
    const ring = { stroke: "ink", dash: [3, 3] };
    for (const { x, y, group } of tasks) if (group.includes(uav.index)) above.disc(ring, x, y, mark + 5);
  }

  // Of some UAVs or tasks, the nearest to a pointer, if one is near.
  nearest(things, event) {
    const { above } = this;
    let [best, least] = [null, Math.max(1.5 * this.mark, event.pointerType === "touch" ? 20 : 10)];
    for (const thing of things) {
      const distance = Math.hypot(above.x(thing.x) - event.offsetX, above.y(thing.y) - event.offsetY);
      if (distance < least) [best, least] = [thing, distance];
    }
    return best;
  }
}
