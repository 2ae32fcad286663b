// One clock for all the flights, and the controls that move it.
const [play, slider, clock, speed, follow, tip] = ["play", "slider", "clock", "speed", "follow", "tip"].map((id) =>
  document.getElementById(id),
);
const [FlightKind, MapKind] = data.ages ? [AgeFlight, AgeMap] : [Flight, MapView];
const flights = data.flights.map((packed) => new FlightKind(packed));
const longest = Number(slider.max);
const fastestMbit = Math.max(...flights.map((flight) => flight.fastestMbit)) || 1;
const panels = [...document.querySelectorAll(".flight")].map((article, k) => {
  const flight = flights[k];
  const timeline = new Timeline(article, flight, fastestMbit);
  const profile = new Profile(article, flight, timeline.slots);
  const ages = data.ages && new AgeCharts(article, flight, timeline.slots);
  return { article, flight, timeline, profile, ages, map: new MapKind(article, flight) };
});
let time = Number(slider.value);
let animation = null;
let pointed = null; // This holds the pointer's last event on a canvas, and the function that describes it.

function draw() {
  const slot = Math.ceil(time);
  slider.value = slot;
  clock.textContent = `slot ${whole(slot)} of ${whole(longest)}`;
  panels.forEach(drawPanel);
  drawTip();
}

// A flight follows the UAV that is in the box, or else its own last one.
function drawPanel(panel) {
  const { article, flight } = panel;
  const moment = flight.moment(time);
  const followed = moment.uavs[follow.valueAsNumber] ?? moment.uavs[flight.last_uav];
  const runs = flight.runs(followed.index);
  Object.assign(panel, { moment, followed });
  panel.map.draw(moment, followed);
  panel.ages?.draw(moment.slot);
  panel.profile.draw(time, followed, runs.at(-1)?.last ?? 0);
  panel.timeline.draw(time, followed, runs);
  article.querySelector(".status").textContent = flight.status(moment);
  article.querySelector(".followed").textContent = describeUav(followed);
  article.querySelector(".whose").textContent = `UAV ${followed.index}'s slots:`;
  for (const count of article.querySelectorAll("[data-activity]")) {
    const own = runs.filter((run) => run.activity === count.dataset.activity);
    count.textContent = whole(own.reduce((sum, { first, last }) => sum + last - first + 1, 0));
  }
}

function drawTip() {
  tip.textContent = pointed ? pointed.describe(pointed.event) : "";
  tip.hidden = !tip.textContent;
  if (tip.hidden) return;
  const { clientX, clientY } = pointed.event;
  tip.style.left = "0"; // so that it is measured at its full width
  tip.style.left = `${Math.min(clientX + 12, document.body.clientWidth - tip.offsetWidth - 4)}px`;
  tip.style.top = `${Math.max(clientY - tip.offsetHeight - 12, 0)}px`;
}

function point(target) {
  pointed = target;
  drawTip();
}

// Pause at a slot.
function goTo(slot) {
  cancelAnimationFrame(animation);
  animation = null;
  play.textContent = "Play";
  time = Math.min(Math.max(slot, 0), longest);
  draw();
}

function toggle() {
  if (animation !== null) return goTo(Math.ceil(time));
  if (time >= longest) time = 0;
  let last = null;
  const advance = (now) => {
    time += (Math.min(now - (last ?? now), 250) / 1000) * Number(speed.value);
    last = now;
    if (time >= longest) return goTo(longest);
    draw();
    animation = requestAnimationFrame(advance);
  };
  play.textContent = "Pause";
  animation = requestAnimationFrame(advance);
}

function onKey(event) {
  // Tables that scroll need these keys for themselves, and the space bar already presses the button.
  const free = [document.body, slider, speed, follow].includes(event.target) || (event.target === play && event.key !== " ");
  const inView = slider.getBoundingClientRect().top < window.innerHeight;
  if (!free || !inView || event.altKey || event.ctrlKey || event.metaKey) return;
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (step) goTo(Math.ceil(time) + step);
  else if (event.key === " ") toggle();
  else return;
  event.preventDefault();
}

// A tap's click comes after the finger has left the canvas, so its tip stays until the next touch.
function addTip(canvas, describe) {
  for (const kind of ["pointermove", "click"]) canvas.addEventListener(kind, (event) => point({ event, describe }));
  canvas.addEventListener("pointerleave", () => point(null));
}

for (const panel of panels) {
  const { map, profile, timeline, ages } = panel;
  const charts = ages ? [ages.mean, ages.each] : [];
  const near = (event) => [map.nearest(panel.moment.uavs, event), map.nearest(panel.moment.tasks, event)];
  addTip(map.above.canvas, (event) => {
    const [uav, task] = near(event);
    return [uav && describeUav(uav), task && panel.flight.describeTask(task)].filter(Boolean).join("; ");
  });
  for (const plot of charts) addTip(plot.canvas, (event) => ages.describe(plot, event));
  addTip(profile.plot.canvas, (event) => timeline.describeSlot(event, panel.followed));
  addTip(timeline.plot.canvas, (event) => timeline.describe(event, panel.followed));
  map.above.canvas.addEventListener("click", (event) => {
    const [uav, task] = near(event);
    if (uav || !task) follow.value = uav?.index ?? "";
    draw();
  });
  for (const plot of [profile.plot, timeline.plot, ...charts]) plot.canvas.addEventListener("click", (event) => goTo(timeline.slotAt(event)));
}
for (const kind of ["pointerdown", "scroll"]) document.addEventListener(kind, () => point(null));
play.addEventListener("click", toggle);
slider.addEventListener("input", () => goTo(Number(slider.value)));
follow.addEventListener("input", draw);
document.addEventListener("keydown", onKey);
window.addEventListener("resize", draw);
for (const image of Object.values(PICTURES)) image.addEventListener("load", draw);
// In a notebook the page is in a frame, which takes the page's height.
if (window.frameElement) {
  const fit = () => (window.frameElement.style.height = `${document.body.offsetHeight + 2}px`);
  new ResizeObserver(fit).observe(document.body);
}
// The slider keeps its length while the clock's text changes.
clock.style.minWidth = `${7 + 2 * whole(longest).length}ch`;
draw();
