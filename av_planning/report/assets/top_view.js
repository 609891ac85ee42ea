// Draws `scene` on two canvases: the whole road, and a close-up that follows one vehicle.
const element = id => document.getElementById(id);
const slider = element("time"), follow = element("follow");

function poseAt(vehicle, time) {
  const times = vehicle.t, last = times.length - 1;
  if (time < times[0] || time > times[last] + vehicle.spacing) return null;
  let row = 0;
  for (let stride = 2 ** Math.ceil(Math.log2(last + 1)); stride >= 1; stride /= 2) {
    if (times[row + stride] <= time) row += stride;
  }
  const next = times[row + 1] - times[row] < 2.5 * vehicle.spacing ? row + 1 : row;  // a bag's rows have gaps
  if (next === row && time > times[row] + vehicle.spacing) return null;
  const share = next === row ? 0 : (time - times[row]) / (times[next] - times[row]);
  const blend = values => values[row] + share * (values[next] - values[row]);
  return { x: blend(vehicle.x), y: blend(vehicle.y), yaw: blend(vehicle.yaw), speed: blend(vehicle.speed) };
}

function stroke(pen, points, colour, width, dashes = []) {
  pen.beginPath();
  points.forEach(point => pen.lineTo(...point));
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
  pen.setLineDash(dashes);
  pen.stroke();
}

// One path for each layer, about a point of the map, as a canvas has too few digits for UTM coordinates.
const layers = scene.map?.layers ?? [], mapOrigin = layers.flatMap(layer => layer.shapes)[0]?.[0] ?? [0, 0];
for (const layer of layers) {
  layer.path = new Path2D();
  for (const shape of layer.shapes) {
    shape.forEach(([x, y], row) => layer.path[row ? "lineTo" : "moveTo"](x - mapOrigin[0], y - mapOrigin[1]));
  }
}

function drawMap(pen, origin, scale) {
  const close = scene.map.lane_width * scale > 8;
  pen.save();
  pen.transform(scale, 0, 0, -scale, ...origin);
  for (const layer of layers.filter(each => close || !each.detail)) {
    const width = layer.width || 1;  // an area's rim keeps a street in sight on a large map
    Object.assign(pen, { fillStyle: layer.colour, strokeStyle: layer.colour, lineWidth: width * (close ? 1.3 : 0.8) / scale });
    pen.setLineDash(layer.dashed ? [6 / scale, 6 / scale] : []);
    if (!layer.width) pen.fill(layer.path);
    pen.stroke(layer.path);
  }
  pen.restore();
}

function drawGoal(pen, goal, time, onScreen, followed) {
  const leg = goal.legs.findLast(each => each.since <= time);
  if (!leg || time > leg.until) return;
  pen.globalAlpha = 0.45;
  if (scene.goals.length <= 12 || goal.vehicle === followed?.name) stroke(pen, leg.line.map(onScreen), goal.colour, 3);
  pen.beginPath();
  pen.arc(...onScreen(goal.place), 6, 0, 2 * Math.PI);
  Object.assign(pen, { globalAlpha: 1, strokeStyle: goal.colour, lineWidth: 2 });
  pen.fillStyle = goal.outcome === "reached" && time >= goal.ended ? goal.colour : "#fff";
  pen.setLineDash([]);
  pen.fill();
  pen.stroke();
}

function draw(canvas, time, centre, span, labelled, followed) {
  const ratio = window.devicePixelRatio, width = canvas.clientWidth, height = canvas.clientHeight;
  Object.assign(canvas, { width: width * ratio, height: height * ratio });
  const pen = canvas.getContext("2d"), scale = Math.min(width / span[0], height / span[1]);
  const onScreen = ([x, y]) => [width / 2 + (x - centre[0]) * scale, height / 2 - (y - centre[1]) * scale];
  pen.scale(ratio, ratio);
  pen.font = "12px system-ui, sans-serif";

  if (scene.map) drawMap(pen, onScreen(mapOrigin), scale);
  for (const road of scene.roads) stroke(pen, road.centre.map(onScreen), "#c6cbd2", Math.max(road.width * scale, 5));
  for (const road of scene.roads) {
    if (road.width * scale > 12) road.dividers.forEach(line => stroke(pen, line.map(onScreen), "#fff", 1, [10, 10]));
    if (road.width * scale > 12) road.middle.forEach(line => stroke(pen, line.map(onScreen), "#f5c400", 1.5));
  }
  for (const goal of scene.goals) drawGoal(pen, goal, time, onScreen, followed);
  for (const signal of scene.signals) {
    const colour = (signal.phases.find(([end]) => time < end) || signal.phases.at(-1))[1];
    for (const ends of signal.lines) {
      const [right, left] = ends.map(onScreen), across = Math.atan2(right[1] - left[1], right[0] - left[0]);
      stroke(pen, [left, right], colour, scene.map ? 4 : 3);
      if (scene.map) continue;  // a lamp would stand in the next lane
      pen.beginPath();
      pen.arc(right[0] + 10 * Math.cos(across), right[1] + 10 * Math.sin(across), 6, 0, 2 * Math.PI);
      pen.fillStyle = colour;
      pen.fill();
    }
  }
  for (const vehicle of scene.vehicles) {
    const pose = poseAt(vehicle, time);
    if (!pose) continue;
    const [x, y] = onScreen([pose.x, pose.y]), size = Math.max(scale, (scene.labelled || vehicle === followed ? 8 : scene.map ? 7 : 4) / vehicle.length);
    pen.fillStyle = vehicle.colour;
    pen.save();
    pen.translate(x, y);
    pen.rotate(-pose.yaw);
    pen.beginPath();
    if (vehicle.kind === "pedestrian") pen.arc(0, 0, Math.max(vehicle.width * scale / 2, 2.5), 0, 2 * Math.PI);
    else pen.rect(-vehicle.tail * size, -vehicle.width * size / 2, vehicle.length * size, vehicle.width * size);
    pen.fill();
    pen.restore();
    if (!labelled || !(scene.labelled || vehicle === followed)) continue;
    const speed = `${pose.speed.toFixed(vehicle.length < 1 ? 2 : 1)} m/s`;
    const [dx, dy] = [-Math.sin(pose.yaw), -Math.cos(pose.yaw)].map(side => side * (30 + vehicle.width * size));
    pen.textAlign = "center";
    if (vehicle.actor) pen.fillText(vehicle.name, x, y + 14 + vehicle.width * size / 2);  // they come close to others
    else [vehicle.name, speed].forEach((text, row) => pen.fillText(text, x + dx, y + dy + 13 * row));
  }
  for (const contact of scene.contacts.filter(each => each.t <= time)) {
    pen.beginPath();
    pen.arc(...onScreen(contact.place), 11, 0, 2 * Math.PI);
    Object.assign(pen, { strokeStyle: "#d93025", lineWidth: 2 });
    pen.setLineDash([]);
    pen.stroke();
  }
}

const outline = scene.map ? layers.flatMap(layer => layer.shapes.flat()) : scene.roads.flatMap(road => road.centre);
const extent = [0, 1].map(axis => outline.reduce(
  ([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])], [Infinity, -Infinity]));
const middle = extent.map(([low, high]) => (low + high) / 2);
const whole = extent.map(([low, high]) => scene.map ? 1.05 * (high - low) + scene.map.lane_width : 1.2 * (high - low) + 2 * scene.roads[0].width);

function show(time) {
  slider.value = time;
  element("clock").textContent = `${time.toFixed(1)} s`;
  const followed = scene.vehicles[follow.selectedIndex];
  draw(element("overview"), time, middle, whole, false, followed);
  if (!followed) return;
  const pose = poseAt(followed, time) || poseAt(followed, followed.t.findLast(t => t <= time) ?? followed.t[0]);
  draw(element("close-up"), time, [pose.x, pose.y], [26 * followed.length, 14 * followed.length], true, followed);
}

let playing = false, lastFrame = 0;
function animate(now) {
  if (playing) show((Number(slider.value) + element("rate").value * (now - lastFrame) / 1000) % scene.duration);
  lastFrame = now;
  requestAnimationFrame(animate);
}

scene.vehicles.forEach(vehicle => follow.add(new Option(vehicle.name)));
follow.selectedIndex = Math.max(scene.vehicles.findIndex(vehicle => vehicle.kind === "automated"), 0);
element("play").onclick = event => {
  playing = !playing;
  event.target.textContent = playing ? "Pause" : "Play";
};
slider.oninput = window.onresize = () => show(Number(slider.value));
element("overview").onclick = ({ target, offsetX, offsetY }) => {
  const time = Number(slider.value), scale = Math.min(target.clientWidth / whole[0], target.clientHeight / whole[1]);
  const x = middle[0] + (offsetX - target.clientWidth / 2) / scale, y = middle[1] - (offsetY - target.clientHeight / 2) / scale;
  const distances = scene.vehicles.map(each => poseAt(each, time)).map(pose => pose ? Math.hypot(pose.x - x, pose.y - y) : Infinity);
  const least = distances.reduce((a, b) => Math.min(a, b), Infinity);
  if (least < Infinity) follow.selectedIndex = distances.indexOf(least);
  show(time);
};
follow.onchange = () => {
  const times = scene.vehicles[follow.selectedIndex].t;  // it may not be on the road now
  show(Math.min(Math.max(Number(slider.value), times[0]), times.at(-1)));
};
show(0);
requestAnimationFrame(animate);
