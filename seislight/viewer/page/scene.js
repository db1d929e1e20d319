// The 3D scene: the fault surfaces, with an inline, a crossline and a time slice.
// Inside `volume`, a position is (inline, crossline, sample). Outside it, x is east, y north, z up.

import { getImage } from "./api.js";
import { describe } from "./axes.js";
import { CLASS_COLOURS, colourTable } from "./colours.js";
import { byId, element, setText, themeColour } from "./dom.js";
import { nameNow } from "./labels.js";
import { selectNamed } from "./listing.js";
import { SEISMIC } from "./loading.js";
import { focus, showPoint } from "./navigation.js";
import { paint } from "./picture.js";
import { SLICE, changed, clamp, report, state } from "./state.js";
import { isChosen, sceneTask, surfacesNow } from "./surfaces.js";
import * as THREE from "./three.min.js";

const AXES = ["inline", "crossline", SLICE];
// The axes of each plane's rows and columns.
const ROWS_AND_COLUMNS = { inline: [2, 1], crossline: [2, 0], [SLICE]: [0, 1] };
const MOST_CELLS_ON_A_SIDE = 512;
// The volume is drawn this high, where its longer side is 1, since time has no length.
const HEIGHT = 0.5;
const RADIANS_A_PIXEL = 0.008;
const ZOOM_A_WHEEL_PIXEL = 0.0015;
const CLICK_PIXELS = 4;
// White would be lost against grey seismic.
const CHOSEN_COLOUR = "#ffff30";
const UNCHOSEN_BRIGHTNESS = 0.4;
// While it is turned, a scene whose frames take longer than this is drawn with fewer pixels.
const SLOW_FRAME_MS = 50;
const COARSE_PIXEL_RATIO = 0.5;
const LIGHT = new THREE.Vector3(0.5, -0.6, 0.6).normalize();
const DARKEST = 0.3;
const NORTH_ARROW = { from: [0, 0, HEIGHT / 2 + 0.06], length: 0.3 };

const view = { azimuth: 0.5, elevation: 0.55, distance: 2.2, isCoarse: false };
const scene = new THREE.Scene();
const volume = new THREE.Group();
const camera = new THREE.PerspectiveCamera(35, 1, 0.02, 50);
const planes = new Map();
let renderer = null;
let faults = null;
let counts = null;
let drawn = null;
let isSlow = false;

function placeVolume({ steps: [inline, crossline] }) {
  const size = Math.max(Math.hypot(...inline) * counts[0], Math.hypot(...crossline) * counts[1]);
  const basis = [[...inline, 0], [...crossline, 0]].map((step) => new THREE.Vector3(...step).divideScalar(size));
  const toMiddle = new THREE.Matrix4().makeTranslation(...counts.map((count) => (1 - count) / 2));
  volume.matrixAutoUpdate = false;
  volume.matrix.makeBasis(...basis, new THREE.Vector3(0, 0, -HEIGHT / counts[2])).multiply(toMiddle);
  const box = new THREE.BoxGeometry(...counts).translate(...counts.map((count) => (count - 1) / 2));
  const material = new THREE.LineBasicMaterial({ color: themeColour("quiet") });
  volume.add(new THREE.LineSegments(new THREE.EdgesGeometry(box), material));
}

// The light is fixed to the ground, as on a relief map, so that no frame has to work it out.
function shading(geometry) {
  const onGround = geometry.clone().applyMatrix4(volume.matrix);
  onGround.computeVertexNormals();
  const normals = onGround.getAttribute("normal");
  const [normal, shades] = [new THREE.Vector3(), []];
  for (let vertex = 0; vertex < normals.count; vertex++) {
    const shade = DARKEST + (1 - DARKEST) * Math.abs(normal.fromBufferAttribute(normals, vertex).dot(LIGHT));
    shades.push(shade, shade, shade);
  }
  return new THREE.Float32BufferAttribute(shades, 3);
}

function addFaults(surfaces) {
  faults = surfaces.faults.map(({ name, vertices, triangles }, number) => {
    const geometry = new THREE.BufferGeometry().setIndex(triangles);
    geometry.setAttribute("position", new THREE.Float32BufferAttribute(vertices, 3));
    geometry.setAttribute("color", shading(geometry));
    const mesh = new THREE.Mesh(geometry, new THREE.MeshBasicMaterial({ side: THREE.DoubleSide, vertexColors: true }));
    mesh.name = name;
    mesh.userData.colour = `rgb(${CLASS_COLOURS[number % CLASS_COLOURS.length]})`;
    volume.add(mesh);
    return mesh;
  });
}

function addNorth() {
  const { from, length } = NORTH_ARROW;
  const north = new THREE.Vector3(0, 1, 0);
  scene.add(new THREE.ArrowHelper(north, new THREE.Vector3(...from), length, themeColour("text"), 0.07, 0.04));
  byId("north").hidden = false;
}

function addPlane(direction) {
  const geometry = new THREE.BufferGeometry().setIndex([0, 1, 2, 2, 1, 3]);
  geometry.setAttribute("uv", new THREE.Float32BufferAttribute([0, 0, 1, 0, 0, 1, 1, 1], 2));
  const mesh = new THREE.Mesh(geometry, new THREE.MeshBasicMaterial({ side: THREE.DoubleSide, alphaTest: 0.5 }));
  const [box, text] = [element("input", { type: "checkbox", checked: true, oninput: changed }), element("span")];
  byId("planes").append(element("label", {}, box, text));
  planes.set(direction, { direction, mesh, box, text, held: null, asked: null, isLoading: false });
  mesh.visible = false;
  volume.add(mesh);
}

async function fetchPlane(plane) {
  const [index, { balance }] = [focus[plane.direction], state.display];
  const key = `${index} ${balance}`;
  if (plane.isLoading || plane.asked === key || !plane.box.checked) return;
  Object.assign(plane, { isLoading: true, asked: key });
  const [rows, columns] = ROWS_AND_COLUMNS[plane.direction].map((axis) => {
    const step = Math.ceil(counts[axis] / MOST_CELLS_ON_A_SIDE);
    return { span: `0:${counts[axis]}:${step}`, count: Math.ceil(counts[axis] / step) };
  });
  const query = { layer: SEISMIC, rows: rows.span, columns: columns.span, balance };
  const picture = await getImage({ direction: plane.direction, index }, query, undefined, () => null).catch(report);
  if (picture) plane.held = { key, index, halves: picture.halves, height: rows.count, width: columns.count };
  plane.isLoading = false;
  changed();
}

function showPlane(plane, table) {
  const { direction, mesh, held } = plane;
  const axis = state.overview.directions[direction];
  plane.text.textContent = describe(axis, held?.index ?? focus[direction]);
  mesh.visible = Boolean(held) && plane.box.checked;
  if (!held || held.table === table) return;
  held.table = table;
  const { width, height } = held;
  const image = { data: new Uint8Array(4 * width * height), width, height };
  paint(image, held.halves, table, ...(direction === SLICE ? [width, 1] : [1, height]));
  const map = new THREE.DataTexture(image.data, width, height);
  Object.assign(map, { colorSpace: THREE.SRGBColorSpace, needsUpdate: true });
  map.magFilter = map.minFilter = THREE.LinearFilter;
  mesh.material.map?.dispose();
  Object.assign(mesh.material, { map, needsUpdate: true });
  const [rows, columns] = ROWS_AND_COLUMNS[direction];
  const corners = [[0, 0], [0, 1], [1, 0], [1, 1]].flatMap(([row, column]) =>
    Array(3).fill(held.index).with(rows, row * counts[rows] - 0.5).with(columns, column * counts[columns] - 0.5),
  );
  mesh.geometry.setAttribute("position", new THREE.Float32BufferAttribute(corners, 3));
  mesh.geometry.computeBoundingSphere();
}

function colourFaults() {
  const task = sceneTask();
  for (const mesh of faults) {
    mesh.visible = nameNow(task, mesh.name) !== null;
    mesh.material.color.set(mesh.userData.colour);
    if (isChosen(task, mesh.name)) mesh.material.color.set(CHOSEN_COLOUR);
    else if (state.finding?.name) mesh.material.color.multiplyScalar(UNCHOSEN_BRIGHTNESS);
  }
}

function aim(width, height) {
  const { azimuth, elevation } = view;
  // A narrow panel needs a view from further away.
  const distance = view.distance / Math.min(1, width / height);
  const level = distance * Math.cos(elevation);
  camera.position.set(level * Math.sin(azimuth), -level * Math.cos(azimuth), distance * Math.sin(elevation));
  camera.up.set(0, 0, 1);
  camera.lookAt(0, 0, 0);
  camera.aspect = width / height;
  camera.updateProjectionMatrix();
  camera.updateMatrixWorld();
  const tip = new THREE.Vector3(...NORTH_ARROW.from).setY(NORTH_ARROW.length + 0.04).project(camera);
  byId("north").style.left = `${(width * (1 + tip.x)) / 2}px`;
  byId("north").style.top = `${(height * (1 - tip.y)) / 2}px`;
}

function draw() {
  const surfaces = surfacesNow();
  if (!surfaces) return;
  if (!faults) {
    placeVolume(surfaces);
    addFaults(surfaces);
    if (surfaces.has_north) addNorth();
    const north = surfaces.has_north ? "" : " The file has no coordinates, so north is not known.";
    setText("scene-note", `Drag to turn. Click a fault to select it.${north}`);
  }
  const { clientWidth: width, clientHeight: height } = byId("scene");
  const { colours, gainDb } = state.display;
  for (const plane of planes.values()) fetchPlane(plane);
  const held = [...planes.values()].map((plane) => [plane.held?.key, plane.box.checked]);
  const names = sceneTask().progress?.names;
  const settings = JSON.stringify([width, height, view, held, colours, gainDb, state.finding?.name, names]);
  if (settings === drawn || !width) return;
  drawn = settings;
  const table = colourTable({ style: "image", colours, gainDb });
  for (const plane of planes.values()) showPlane(plane, table);
  colourFaults();
  aim(width, height);
  const size = renderer.getSize(new THREE.Vector2());
  const ratio = view.isCoarse ? COARSE_PIXEL_RATIO : window.devicePixelRatio;
  if (size.x !== width || size.y !== height || renderer.getPixelRatio() !== ratio) {
    renderer.setDrawingBufferSize(width, height, ratio);
  }
  renderer.render(scene, camera);
  const started = performance.now();
  requestAnimationFrame(() => (isSlow ||= performance.now() - started > SLOW_FRAME_MS));
}

// The fault under the pointer is selected, and the section on screen moves to where it was clicked.
function click({ offsetX, offsetY, target }) {
  const ray = new THREE.Raycaster();
  const [x, y] = [offsetX / target.clientWidth, offsetY / target.clientHeight];
  ray.setFromCamera(new THREE.Vector2(2 * x - 1, 1 - 2 * y), camera);
  const meshes = [...(faults ?? []), ...[...planes.values()].map((plane) => plane.mesh)];
  const [hit] = ray.intersectObjects(meshes.filter((mesh) => mesh.visible));
  selectNamed(hit?.object.name);
  if (!hit?.object.name) return;
  const point = volume.worldToLocal(hit.point).toArray();
  showPoint(Object.fromEntries(AXES.map((name, axis) => [name, Math.round(point[axis])])));
}

function setUpTurning(canvas) {
  let held = null;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    isSlow = false;
    held = { x: event.clientX, y: event.clientY, moved: false };
  };
  canvas.onpointermove = ({ clientX: x, clientY: y }) => {
    if (!held || !(held.moved || Math.hypot(x - held.x, y - held.y) > CLICK_PIXELS)) return;
    view.azimuth -= (x - held.x) * RADIANS_A_PIXEL;
    view.elevation = clamp(view.elevation + (y - held.y) * RADIANS_A_PIXEL, -1.55, 1.55);
    view.isCoarse = isSlow;
    held = { x, y, moved: true };
    changed();
  };
  canvas.onpointerup = (event) => {
    if (held && !held.moved) click(event);
    held = null;
    view.isCoarse = false;
    changed();
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    view.distance = clamp(view.distance * Math.exp(event.deltaY * ZOOM_A_WHEEL_PIXEL), 0.3, 8);
    changed();
  };
}

// Returns the function that draws it.
export function setUpScene() {
  const canvas = byId("scene-canvas");
  renderer = new THREE.WebGLRenderer({ canvas });
  canvas.addEventListener("webglcontextrestored", () => {
    drawn = null;
    changed();
  });
  counts = AXES.map((name) => state.overview.directions[name].count);
  scene.background = new THREE.Color(themeColour("ground"));
  scene.add(volume);
  AXES.forEach(addPlane);
  setUpTurning(canvas);
  return draw;
}
