// The embedded data. A flight's columns hold one entry a UAV and slot; slot 0 is the start.
const data = JSON.parse(document.getElementById("data").textContent);
const { activities, masts, mission, scales, states } = data;
const HAS_CELLS = masts.length > 1;
const NONE = -1;
const BATTERY_J = 3600 * (mission.network.battery_wh ?? 0);
const ARRAYS = { float32: Float32Array, int32: Int32Array, int16: Int16Array, int8: Int8Array };

function unpack([kind, base64]) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  return new ARRAYS[kind](bytes.buffer);
}

const figure = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });
const whole = (value) => Math.round(value).toLocaleString("en");
const taskLabel = (j) => `task ${j}` + (mission.tasks[j].name ? ` (${mission.tasks[j].name})` : "");

class Flight {
  constructor({ columns, ...facts }) {
    Object.assign(this, facts);
    for (const name in columns) this[name] = unpack(columns[name]);
    this.fastestMbit = this.sent_mbit.reduce((a, b) => Math.max(a, b), 0);
    this.deliveredMbit = new Float64Array(this.n_slots + 1);
    for (let slot = 1; slot <= this.n_slots; slot++) {
      const sent = this.sent_mbit.subarray(this.at(slot, 0), this.at(slot + 1, 0));
      this.deliveredMbit[slot] = sent.reduce((a, b) => a + b, this.deliveredMbit[slot - 1]);
    }
  }

  at(slot, uav) {
    return slot * mission.n_uavs + uav;
  }

  // The roof under a UAV at a time in slots, or 0 if there is none. There are several samples in each slot.
  roof(time, uav) {
    return this.roof_m?.[this.at(Math.round(time * data.roof_samples), uav)] ?? 0;
  }

  // A UAV's slots until it finished, as runs of one activity: { activity, first, last }.
  runs(uav) {
    const runs = [];
    for (let slot = 1; slot <= this.n_slots; slot++) {
      const activity = activities[this.activity[this.at(slot, uav)]];
      if (activity === "finished") break;
      if (activity === runs.at(-1)?.activity) runs.at(-1).last = slot;
      else runs.push({ activity, first: slot, last: slot });
    }
    return runs;
  }

  // Everything at a time in slots. Between two whole numbers, the later slot is under way.
  moment(time) {
    time = Math.min(time, this.n_slots);
    const slot = Math.ceil(time);
    const uavs = Array.from({ length: mission.n_uavs }, (_, i) => this.uav(i, slot, slot - time));
    const tasks = mission.tasks.map((task, index) => ({ ...task, index, evidence: 0, sensed: 0 }));
    for (const [when, j, evidence] of this.sensings) {
      if (when > slot) break;
      tasks[j].evidence = evidence;
      tasks[j].sensed += 1;
    }
    return { slot, uavs, tasks };
  }

  uav(index, slot, ahead = 0) {
    const now = this.at(slot, index);
    const before = this.at(Math.max(slot - 1, 0), index);
    const between = (column) => column[now] + ahead * (column[before] - column[now]);
    return {
      index,
      x: between(this.x),
      y: between(this.y),
      z: between(this.z),
      dx: this.x[now] - this.x[before],
      dy: this.y[now] - this.y[before],
      state: states[this.state[now]],
      activity: activities[this.activity[now]],
      roofM: this.roof(slot - ahead, index),
      rateMbit: between(this.rate_mbit),
      rateNote: this.rate_note,
      lost: Boolean(this.lost?.[now]),
      driftM: this.drift_m?.[now] ?? 0,
      task: this.task[now],
      errand: this.errand(index, slot),
      subcarrier: this.subcarrier[now],
      station: this.station[now],
      sentMbit: this.sent_mbit[now],
      backlogMbit: this.backlog_mbit[now] + ahead * this.sent_mbit[now],
      energyJ: between(this.energy_j),
      charge: BATTERY_J ? Math.max(1 - between(this.energy_j) / BATTERY_J, 0) : null,
    };
  }

  // What a UAV has to do with a task, beside sensing it, in words.
  errand(index, slot) {
    const now = this.at(slot, index);
    const hasNext = this.task[now] !== NONE && activities[this.activity[now]] !== "sensing";
    return hasNext ? `next is ${taskLabel(this.task[now])}` : "";
  }

  describeTask(task) {
    const chance = (-Math.expm1(-task.evidence)).toFixed(4);
    return `${taskLabel(task.index)}: sensed by ${task.sensed} of ${task.group.length}, chance of success ${chance}`;
  }

  status({ slot, uavs }) {
    if (this.completion_time !== null && slot >= this.completion_time) return `slot ${whole(slot)} · complete`;
    const share = this.deliveredMbit[slot] / scales.total_mbit;
    const percent = share > 1 - 1e-6 ? 100 : Math.min(Math.round(100 * share), 99);
    const count = (state) => `${whole(uavs.filter((uav) => uav.state === state).length)}\u00a0${state}`;
    return `slot ${whole(slot)} · ${percent}% delivered · ${count("sending")},\u00a0${count("waiting")}`;
  }
}

function describeUav(uav) {
  if (uav.lost) return `UAV ${uav.index}: lost · fell from ${whole(uav.z)} m · ${figure(uav.energyJ / 1000)} kJ used`;
  const parts = [];
  const sensing = uav.activity === "sensing";
  if (sensing) parts.push(`sensing ${taskLabel(uav.task)}`);
  if (uav.activity === "flying") parts.push("flying");
  if (uav.activity === "homing") parts.push("flying home");
  if (uav.state === "finished") parts.push("finished");
  if (uav.state === "waiting") parts.push("waiting for a subcarrier");
  if (HAS_CELLS && uav.state !== "finished") parts.push(`served by station ${uav.station}`);
  if (uav.state === "sending") parts.push(`sent ${figure(uav.sentMbit)} Mbit on subcarrier ${uav.subcarrier}`);
  if (uav.backlogMbit > 0) parts.push(`${figure(uav.backlogMbit)} Mbit to send`);
  if (uav.errand) parts.push(uav.errand);
  if (uav.driftM && uav.state !== "finished") parts.push(`in a drift of ${figure(uav.driftM)} m a slot`);
  const height = `${whole(uav.z)} m high` + (uav.roofM ? ` over a roof of ${whole(uav.roofM)} m` : "");
  const rate = `rate here ${figure(uav.rateMbit)} Mbit a slot${uav.rateNote}`;
  const energy = uav.charge === null ? `${figure(uav.energyJ / 1000)} kJ used` : `battery ${whole(100 * uav.charge)}%`;
  return `UAV ${uav.index}: ${parts.join(", ")} · ${height} · ${rate} · ${energy}`;
}
