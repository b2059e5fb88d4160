import { h } from "../lib/dom.js";
import { robots, silence, stateText, whereabouts } from "../lib/fleet.js";
import { byName, list, number, sentence } from "../lib/format.js";
import { href } from "../lib/route.js";
import { ticked, values } from "../lib/store.js";
import { act, ask } from "../parts/dialogs.js";
import { robotSummary } from "../parts/summaries.js";
import {
  badge,
  battery,
  card,
  chips,
  command,
  empty,
  facts,
  line,
  listAndDetail,
  listItem,
  notice,
} from "../parts/widgets.js";

export function view(item) {
  const all = robots();
  if (!all.length)
    return empty("robots", "No robots", ["Start them with ", h("code", "cordee up")]);
  const robot = item === undefined ? all[0] : all.find((each) => each.name === item);
  const items = all.map((each) => listItem("robots", each.name, robot?.name, robotSummary(each)));
  return listAndDetail(
    "robots",
    item,
    items,
    robot ? detail(robot) : empty("robots", "No such robot"),
  );
}

function detail(robot) {
  const { name, node, facts: known, alive, state } = robot;
  return [
    h(
      "div.heading",
      h("h2", name, " ", h("span.muted", node?.type)),
      badge(state, stateText(robot)),
      h("span.grow"),
      controls(robot),
    ),
    node?.state === "silent" &&
      notice(
        "warn",
        "silent",
        `Not heard for ${silence(robot)}. It may be down, or only out of reach and still working. This is how it last stood.`,
      ),
    !alive &&
      node?.state !== "silent" &&
      notice(
        "plain",
        "cancelled",
        "It is not running, or is out of reach. To start it: ",
        h("code", `cordee robot ${name}`),
      ),
    alive && outOfWork(robot),
    node && card("Health", health(robot)),
    known &&
      h(
        "div.cards",
        card("Capabilities", abilities(robot)),
        card("Parts", parts(robot)),
        card(`Without ${name}`, loss(known.loss)),
      ),
  ];
}

function outOfWork({ name, health: { out_of_service: fault, half_done: step } }) {
  const free = () =>
    ask({
      title: `Let ${name} move again?`,
      verb: "It is safe",
      danger: true,
      body: () => h("p", `Look at ${name} first. It may drive off, or do “${step.label}” again.`),
      run: () => act(["missions", step.mission, "resume"], {}, `${name} may move again.`),
    });
  return [
    fault && notice("warn", "warning", `It is out of service. ${sentence(fault)}`),
    step &&
      notice(
        "warn",
        "warning",
        `It may have “${step.label}” half done, and stays put until somebody has looked. `,
        command("I have checked it…", free, { key: "checked", class: "small" }),
      ),
  ];
}

function controls({ name, alive, state, health: { drained } }) {
  const done = drained ? `${name} is back at work.` : `${name} gets no more work.`;
  const drain = () => act(["robots", name, "drain"], { drained: !drained }, done);
  if (alive)
    return command(drained ? "Return to work" : "Drain", drain, {
      key: "drain",
      shape: drained ? "play" : "wrench",
    });
  return (
    state !== "lost" &&
    robots().some((each) => each.alive) &&
    command("Declare lost…", () => confirmLost(name))
  );
}

function confirmLost(name) {
  const form = { stopped: false, clear: false };
  ask({
    title: `Declare ${name} lost?`,
    verb: "Declare lost",
    danger: true,
    body: () => [
      h("p", "Missions stop waiting for it, and give its work to others."),
      h("label.check", h("input", ticked(form, "stopped")), `I know that ${name} is not working`),
      h(
        "label.check",
        h("input", ticked(form, "clear")),
        "Also clear its zones: I have seen that they are empty",
      ),
    ],
    ready: () => form.stopped,
    run: () =>
      act(["robots", name, "lost"], { clear_zones: form.clear }, `${name} is declared lost.`),
  });
}

function health(robot) {
  const { name, node, pose, step, facts: known, health: told } = robot;
  const held = values("locks")
    .filter((lock) => lock.holder === name)
    .map((lock) => lock.resource);
  return facts([
    ["Battery", battery(told.battery)],
    ["Place", whereabouts(robot)],
    ["Position", pose && `${number(pose.x, 4)}, ${number(pose.y, 4)} m`],
    ["Heading", pose?.heading !== undefined && `${Math.round((pose.heading * 180) / Math.PI)}°`],
    ["Mission", step && h("a", { href: href("missions", step.mission.id) }, step.mission.id)],
    [step?.state === "running" ? "Doing" : "Next", step?.label],
    ["Carries", list(told.cargo).join(", ")],
    ["Docked modules", list(told.modules).join(", ")],
    ["Docked to", told.host],
    ["Holds", held.join(", ")],
    ["Top speed", known && `${number(known.speed)} m/s`],
    ["Range", known && `${number(known.range)} m`],
    ["Process", `${node.pid} on ${node.host}`],
    ["Relayed by", list(node.via).join(", ")],
  ]);
}

function abilities({
  facts: { capabilities, functionalities, alone, borrows },
  health: { withdrawn },
}) {
  const helped = functionalities.filter((each) => !alone.includes(each));
  return [
    chips(capabilities),
    h("h3", "Provides"),
    chips(alone, "nothing by itself"),
    helped.length > 0 && [h("h3", "With borrowed or docked parts"), chips(helped)],
    borrows.length > 0 && [h("h3", "Borrows"), chips(borrows)],
    Object.entries(withdrawn ?? {}).map(([what, why]) =>
      notice("warn", "warning", h("strong", what), ` is withdrawn. ${sentence(why)}`),
    ),
  ];
}

function parts({ name, alive, facts: known, health: { broken } }) {
  const row = (part) => {
    const [all, down] = [known.parts[part], broken?.[part] ?? 0];
    const devices = Object.keys(known.devices).filter((device) => known.devices[device] === part);
    const mend = () =>
      act(["robots", name, "broken"], { part, broken: false }, `${part} of ${name} is mended.`);
    const report = () =>
      ask({
        title: `Report ${part} of ${name} as broken?`,
        verb: "Report broken",
        body: () => h("p", "Missions that need it are planned anew without it."),
        run: () =>
          act(["robots", name, "broken"], { part }, `${part} of ${name} is reported broken.`),
      });
    const label = down ? `${part} is mended` : `Report ${part} as broken`;
    return line(
      h(
        "span.grow",
        all > 1 && `${all} × `,
        part,
        h("small", " ", devices.map((device) => `${name}/${device}`).join(", ")),
      ),
      down > 0 && badge("broken", all > 1 ? `${down} broken` : "broken"),
      alive &&
        command(down ? "Mended" : "Broken…", down ? mend : report, {
          key: "report",
          class: "small",
          "aria-label": label,
        }),
    );
  };
  const names = Object.keys(known.parts).sort(byName);
  return names.length ? names.map(row) : h("p.muted", "The model lists none.");
}

function loss({ lost, only_docked: docked, capabilities }) {
  if (!lost.length && !docked.length && !capabilities.length) {
    return notice("good", "check", "The fleet could still do everything that it can now.");
  }
  const group = (title, names) => names.length > 0 && [h("h3", title), chips(names)];
  return [
    group("No robot could do", capabilities),
    group("No robot or team could provide", lost),
    group("It would take docking to provide", docked),
  ];
}
