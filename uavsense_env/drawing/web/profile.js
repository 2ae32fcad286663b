// The followed UAV's altitude in each slot, against the roofs under it. It shares the timeline's slots.
class Profile {
  constructor(article, flight, slots) {
    this.flight = flight;
    const altitude = { low: 0, high: scales.top_m, label: "z (m)" };
    this.plot = new Plot(article.querySelector(".profile"), { low: 0.5, high: slots + 0.5 }, altitude);
  }

  // `end` is the slot in which the UAV finished. A slot is drawn around its number, so time t is at t + 0.5.
  draw(time, { index, z, state }, end) {
    const { flight, plot } = this;
    const { low, high } = plot.across;
    const { min_altitude_m, max_altitude_m } = mission.network;
    const points = (perSlot, heightAt) =>
      Array.from({ length: end * perSlot + 1 }, (_, k) => [k / perSlot + 0.5, heightAt(k / perSlot)]);
    plot.begin();
    plot.box(AIRSPACE, low, min_altitude_m, high, max_altitude_m);
    if (flight.roof_m) {
      const roofs = points(data.roof_samples, (t) => flight.roof(t, index));
      plot.line({ fill: "building" }, [[low, 0], ...roofs, [end + 0.5, 0]]);
    }
    if (PICTURES.coverage) {
      plot.line({ stroke: "grey", width: 0.7, dash: [6, 4] }, [low, high].map((x) => [x, data.coverage_altitude_m]));
    }
    plot.line({ stroke: "ink", width: 1.5 }, points(1, (slot) => flight.z[flight.at(slot, index)]));
    plot.disc({ fill: state, stroke: "#fff" }, Math.min(time, end) + 0.5, z, 4.5);
  }
}
