// The fleet as an operator thinks of it, put together from the tables.

import { memo } from "./dom.js";
import { byName, duration, list, sentence } from "./format.js";
import { href } from "./route.js";
import { revision, rows, store, value, values } from "./store.js";

const ENDED = new Set(["done", "failed", "cancelled"]);
const LOW_BATTERY = 0.2;
const UNKNOWN = {};
const RECENT = 600;
const [knownRobots, knownMissions, knownSteps, knownSite] = [memo(), memo(), memo(), memo()];

export const isLow = (charge) => Number.isFinite(charge) && charge < LOW_BATTERY;
export const hasEnded = (mission) => ENDED.has(mission.state);
export const awaitsApproval = (mission) =>
  !hasEnded(mission) && list(mission.candidates).length > 0;
export const missionState = (mission) =>
  awaitsApproval(mission) ? "needs approval" : mission.state;
export const notices = (kind) => list(value("fleet")?.notices).filter((each) => each.kind === kind);

/** The newest first. */
export const missions = () =>
  knownMissions([revision("missions"), revision("step")], () =>
    values("missions")
      .map(upToDate)
      .sort((a, b) => b.created - a.created),
  );

/** A robot tells of its own steps sooner than its coordinator does. */
function upToDate(mission) {
  if (hasEnded(mission)) return mission;
  const latest = (step) => {
    const told = value("step", step.robot);
    const own =
      told?.mission === mission.id &&
      !hasEnded(step) &&
      list(told.steps).find((each) => each?.id === step.id);
    return own && value("nodes", step.robot)?.state === "alive" ? { ...step, ...own } : step;
  };
  return { ...mission, steps: mission.steps.map(latest) };
}

/** The map, with the places that robots have found where they found them. */
export const site = () =>
  knownSite([revision("site"), revision("found")], () => {
    const mapped = value("site");
    const placed = ([name, place]) => {
      const { x, y } = value("found", name) ?? {};
      return [
        name,
        place.unknown && Number.isFinite(x + y) ? { ...place, x, y, unknown: false } : place,
      ];
    };
    return (
      mapped && { ...mapped, places: Object.fromEntries(Object.entries(mapped.places).map(placed)) }
    );
  });

/** For each robot in a mission, the step that it is doing, or else its next one. */
function presentSteps() {
  return knownSteps([missions()], () => {
    const found = new Map();
    for (const mission of missions().filter((each) => !hasEnded(each) && !awaitsApproval(each))) {
      for (const step of mission.steps.filter((each) => !hasEnded(each))) {
        if (!found.has(step.robot) || step.state === "running")
          found.set(step.robot, { ...step, mission });
      }
    }
    return found;
  });
}

export function robots() {
  const tables = ["fleet", "nodes", "pose", "health", "robots", "missions", "step", "halt"];
  return knownRobots(tables.map(revision), () => {
    const running = [...rows("nodes")].filter(([, row]) => row.value.role === "robot");
    const names = new Set([...list(value("fleet")?.robots), ...running.map(([name]) => name)]);
    return [...names].sort(byName).map(robot);
  });
}

function robot(name) {
  const [node, facts] = [value("nodes", name), value("robots", name)];
  const health = value("health", name) ?? UNKNOWN;
  const known = {
    name,
    node,
    facts,
    health,
    pose: value("pose", name),
    step: presentSteps().get(name),
  };
  return { ...known, alive: node?.state === "alive", state: stateOf(known) };
}

function stateOf({ name, node, health, step }) {
  if (node?.state !== "alive") {
    if (notices("lost").some((each) => each.subject[0] === name)) return "lost";
    return node?.state === "silent" ? "stale" : "offline";
  }
  if (value("halt")?.halted) return value("halt").confirmed[name] ? "halted" : "stopping";
  if (step?.state === "running") return "working";
  if (health.drained) return "drained";
  if (health.host) return "docked";
  if (step) return step.mission.state === "paused" ? "paused" : "waiting";
  return health.mission ? "waiting" : "idle";
}

/** The objects that are being carried as shared loads. The world has them where they were. */
export const inHand = () =>
  [...presentSteps().values()]
    .filter((step) => step.action === "share-load" && step.state === "running")
    .map((step) => step.arguments?.item);

export const silence = ({ node }) => duration(store.now - node.last_heard);
export const stateText = (each) => (each.state === "stale" ? `stale ${silence(each)}` : each.state);

export function whereabouts({ pose }) {
  if (!pose?.place) return "";
  return pose.toward ? `${pose.place} → ${pose.toward}` : `at ${pose.place}`;
}

/** What an operator should look at, the most pressing first: a state, a text and a link each. */
export function concerns() {
  const found = [];
  const add = (view, item, state, text) =>
    found.push({ view, state, text, link: href(view, item) });
  for (const lock of values("locks")) {
    if (lock.state === "abandoned")
      add("locks", undefined, lock.state, `${lock.holder} may still be in ${lock.resource}.`);
    if (lock.state === "stop-failed")
      add("locks", undefined, lock.state, `${lock.resource} did not stop.`);
  }
  for (const each of robots()) {
    const { name, health } = each;
    const broken = Object.keys(health.broken ?? {}).join(", ");
    if (each.state === "stale")
      add("robots", name, "stale", `${name} has been silent for ${silence(each)}.`);
    if (each.alive && health.out_of_service)
      add("robots", name, "broken", `${name} is out of service. ${sentence(health.out_of_service)}`);
    if (each.alive && health.half_done)
      add("robots", name, "paused", `${name} may have “${health.half_done.label}” half done.`);
    if (each.alive && isLow(health.battery))
      add("robots", name, "low", `${name} is low on battery.`);
    if (each.alive && broken)
      add("robots", name, "broken", `${name} has a broken part: ${broken}.`);
  }
  for (const mission of missions()) {
    const { id, state, reason, steps } = mission;
    const ended = Math.max(mission.created, ...steps.map((step) => step.ended ?? 0));
    if (awaitsApproval(mission)) add("missions", id, "needs approval", `${id} waits for approval.`);
    else if (state === "paused" && !value("halt")?.halted)
      add("missions", id, state, `${id} is paused. ${sentence(reason)}`);
    else if (state === "failed" && store.now - ended < RECENT)
      add("missions", id, state, `${id} failed. ${sentence(reason)}`);
  }
  return found;
}
