// What a page of age of information adds: the tasks' ages, on the map and against time.
const agePicture = (flight) => PICTURES[`ages${flights.indexOf(flight)}`];

class AgeFlight extends Flight {
  constructor(packed) {
    super(packed);
    this.readings = this.readings.map(([slot, uav, task, valid, delivered]) => ({ slot, uav, task, valid, delivered }));
    this.deliveries = Array.from({ length: this.n_slots + 1 }, () => []);
    for (const reading of this.readings) if (reading.delivered) this.deliveries[reading.delivered].push(reading);
    this.failures = this.readings.filter(({ valid, delivered }) => delivered && !valid);
  }

  meanSoFar(slot) {
    return slot ? this.mean_age.subarray(1, slot + 1).reduce((a, b) => a + b) / slot : 1;
  }

  // A column that never changes has only its first row.
  taskAt(index, slot) {
    const of = (column) => column[(slot * mission.tasks.length + index) % column.length];
    const failed = this.deliveries
      .slice(Math.max(slot + 1 - data.ages.failed_slots, 0), slot + 1)
      .flat()
      .findLast(({ task, valid }) => task === index && !valid);
    return { ...mission.tasks[index], index, age: of(this.age), weight: of(this.weight), radius: of(this.radius), failed };
  }

  moment(time) {
    const { slot, uavs } = super.moment(time);
    const tasks = mission.tasks.map((_, index) => this.taskAt(index, slot));
    for (const { task, index } of uavs) if (this.backlog_mbit[this.at(slot, index)] > 0) tasks[task].carrier = index;
    return { slot, uavs, tasks };
  }

  errand(index, slot) {
    const ended = this.deliveries[slot].find(({ uav }) => uav === index);
    if (!ended) return super.errand(index, slot).replace("next is", "has a reading of");
    return `delivered its reading of ${taskLabel(ended.task)}, which ${ended.valid ? "was valid" : "failed"}`;
  }

  status({ slot }) {
    const known = this.deliveries.slice(0, slot + 1).flat();
    const failed = `${whole(known.filter(({ valid }) => !valid).length)} of ${whole(known.length)} readings failed`;
    return `slot ${whole(slot)} · mean age ${figure(this.mean_age[slot])} now, ${figure(this.meanSoFar(slot))} so far · ${failed}`;
  }

  describeTask({ index, age, weight, failed, carrier }) {
    const parts = [`age ${whole(age)}`, `weight ${figure(weight)}`];
    if (carrier !== undefined) parts.push(`UAV ${carrier} has a reading of it`);
    if (failed) parts.push(`a failed reading arrived in slot ${whole(failed.delivered)}`);
    return `${taskLabel(index)}: ${parts.join(", ")}`;
  }
}

class AgeMap extends MapView {
  draw(moment, followed) {
    this.moment = moment;
    super.draw(moment, followed);
  }

  // A UAV mostly senses from overhead, where a beam would have no length, so its task gets a halo too.
  drawTask(task) {
    const { above, mark } = this;
    const { uavs, tasks } = this.moment;
    const { x, y, index, age, radius, failed, carrier } = task;
    if (uavs.some((uav) => uav.activity === "sensing" && uav.task === index)) {
      above.disc({ fill: "task", alpha: 0.28 }, x, y, (radius + 1.2) * mark);
    }
    if (failed || carrier !== undefined) above.disc({ fill: failed ? "backlog" : "task" }, x, y, (radius + 0.45) * mark);
    const share = Math.min((age - 1) / (data.ages.stale - 1), 1);
    const fill = `rgb(${shade(["fresh", "ageing", "stale"], share)})`;
    above.disc({ fill, stroke: "grey", width: 0.7 * scales.weight }, x, y, radius * mark);
    // An age moves beside its disc while a UAV is over it, and is left out under another disc.
    const within = (marks, other, shift = 0) => Math.hypot(other.x - x - shift, other.y - y) < marks * scales.mark_m;
    if (!data.ages.numbered || tasks.slice(index + 1).some((other) => within(other.radius + 0.4, other))) return;
    const { pen } = above;
    const text = age < 1000 ? `${age}` : `${Math.floor(age / 1000)}k`;
    const aside = uavs.some((uav) => within(1.5, uav));
    const right = aside * (radius + 1.6) * scales.mark_m;
    const isTaken = tasks.some((other) => within(2.5, other, right)) || x + right > scales.half_m - scales.mark_m;
    pen.save();
    pen.font = `${1.5 * mark * Math.min(2.3 / text.length, 1)}px system-ui, sans-serif`;
    pen.textAlign = "center";
    pen.fillStyle = share > 0.6 && !aside ? "#fff" : colour("ink");
    pen.fillText(text, above.x(isTaken ? x - right : x + right), above.y(y) + 0.5);
    pen.restore();
  }

  gap() {
    return 2 * this.mark + 4;
  }

  // A second number beside each task would be taken for an age, so only names are written.
  labelled(tasks) {
    return tasks.filter((task) => task.name && task.label).map((task) => ({ ...task, label: task.label.replace(/^\d+ /, "") }));
  }

  followedSlots() {
    return scales.trail_slots;
  }
}

// The mean age against time, over each task's age. What is still to come is hidden.
class AgeCharts {
  constructor(article, flight, slots) {
    const across = { low: 0.5, high: slots + 0.5, least: 1 };
    const tasks = { low: -0.5, high: mission.tasks.length - 0.5, label: "task", least: 1 };
    this.flight = flight;
    this.mean = new Plot(article.querySelector(".mean-age"), across, { low: 0, high: data.ages.top, label: "mean age" });
    this.each = new Plot(article.querySelector(".each-age"), { ...across, label: "slot" }, tasks);
  }

  draw(slot) {
    const { flight, mean, each } = this;
    this.slot = slot;
    for (const plot of [mean, each]) {
      plot.begin();
      plot.box({ fill: "ground" }, 0.5, plot.up.low, plot.across.high, plot.up.high);
    }
    const curve = Array.from(flight.mean_age.subarray(0, slot + 1), (age, t) => [Math.max(t, 0.5), age]);
    mean.line({ stroke: "ink", width: mean.across.high > mean.width ? 0.6 : 1.5 }, curve);
    mean.line({ stroke: "grey", dash: [5, 4] }, [0.5, slot + 0.5].map((x) => [x, flight.meanSoFar(slot)]));
    each.pen.imageSmoothingEnabled = false;
    each.pen.save();
    each.box({}, 0.5, each.up.low, slot + 0.5, each.up.high);
    each.pen.clip();
    each.picture(agePicture(flight), 0.5, each.up.low, flight.n_slots + 0.5, each.up.high);
    each.pen.restore();
    const radius = 2 * Math.min(20 / mission.tasks.length, 1) ** 0.4;
    for (const { delivered, task } of data.ages.dotted ? flight.failures : []) {
      if (delivered <= slot) each.disc({ fill: "backlog" }, delivered, task, radius);
    }
  }

  describe(plot, event) {
    const { flight } = this;
    const { x, y } = plot.locate(event);
    const [slot, task] = [Math.round(x), Math.round(y)];
    if (slot < 1 || slot > this.slot) return "";
    if (plot === this.mean) return flight.status({ slot });
    return mission.tasks[task] ? `slot ${whole(slot)}, ${flight.describeTask(flight.taskAt(task, slot))}` : "";
  }
}
