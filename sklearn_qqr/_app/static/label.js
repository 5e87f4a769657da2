"use strict";
// Users' text reaches the page through textContent alone.
const WORDS = { high: "yes", low: "no", unknown: "unsure", moderate: "moderate" };
const byId = (id) => document.getElementById(id);
const past = JSON.parse(sessionStorage.getItem(location.pathname) || "[]");
const reviewed = new Set();
let question = null, status = null, toReview = null, isBusy = false, mapVersion = 0, showMap = null;

function element(tag, text, ...children) {
  const made = document.createElement(tag);
  made.textContent = text;
  made.append(...children);
  return made;
}

function complain(text) {
  byId("trouble").textContent = text;
  byId("trouble").hidden = !text;
}

async function call(path, body) {
  const sent = body && {
    method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body),
  };
  const reply = await fetch(path, sent).catch(() => null);
  if (reply?.ok) return reply.json();
  const said = await reply?.json().catch(() => null);
  throw new Error(said?.error || "The command has stopped. Run it again, and open its new address.");
}

function picturesOf({ pair, titles }) {
  const figures = pair.map((at, side) => {
    const picture = Object.assign(new Image(), { src: `picture/large/${at}`, alt: titles[side] });
    return element("figure", "", picture, element("figcaption", titles[side]));
  });
  return Object.assign(element("div", "", ...figures), { className: "pictures" });
}

function recordsOf({ titles, fields }) {
  const cell = (pieces) => element("td", "", ...pieces.map(([text, differs]) =>
    differs && text.trim() ? element("mark", text) : text));
  const head = element("tr", "", ...["", ...titles].map((title) => element("th", title)));
  const rows = fields.map(([name, ...cells]) => element("tr", "", element("th", name), ...cells.map(cell)));
  return element("table", "", head, ...rows);
}

function ask(next) {
  question = next;
  let prompt = "There are no more questions.";
  if (next) prompt = next.fields ? "Are these the same?" : "Are these alike?";
  if (next?.label) prompt = `You said ${WORDS[next.label]}. ${prompt}`;
  byId("prompt").textContent = prompt;
  byId("question").replaceChildren(next ? (next.fields ? recordsOf : picturesOf)(next) : "");
  byId("question").dataset.pair = next ? next.pair : "";
  for (const id of ["yes", "no", "unsure"]) byId(id).disabled = !next;
}

const openDoubts = () => status.doubts.filter((pair) => !reviewed.has(String(pair)));

function report(found) {
  status = found;
  const { counts, quality } = status, doubts = openDoubts().length;
  byId("count").textContent = `${counts.all} answer${counts.all === 1 ? "" : "s"}`;
  byId("kinds").textContent = `${counts.high} yes, ${counts.low} no, ${counts.unknown} unsure`
    + (status.fitting ? " · fitting" : "");
  byId("quality").hidden = !quality;
  for (const id of quality ? ["learned", "plain"] : []) {
    byId(id).value = quality[id];
    byId(id).nextElementSibling.textContent = quality[id].toFixed(2);
  }
  byId("advice").textContent = quality
    ? `How often a held-out yes ranks above a held-out no, over ${quality.answers} answers; 0.5 is `
      + "chance. The questions are hard on purpose. Stop when the lead over the plain features "
      + "no longer grows."
    : "After a dozen answers, with three of each kind, this shows how well they are predicted.";
  byId("undo").disabled = !past.length && !status.last;
  byId("review").disabled = !toReview && !doubts;
  byId("review").lastChild.textContent = toReview
    ? "Back to new questions" : `Review doubtful answers (${doubts})`;
}

async function moveOn(state) {
  if (!toReview?.length) toReview = null;
  ask(toReview ? await call(`pair/${toReview.shift().join("/")}`) : state.question);
  report(state);
  if (question?.fields) return;
  for (const at of state.upcoming.flat()) new Image().src = `picture/large/${at}`;
}

async function answer(label) {
  const { pair, label: before } = question;
  const state = await call("answer", { pair, label });
  past.push({ pair, label: before });
  if (toReview) reviewed.add(String(pair));
  await moveOn(state);
}

async function undo() {
  const step = past.at(-1) || { pair: status.last, label: null };
  report(await call("answer", step));
  past.pop();
  ask(await call(`pair/${step.pair.join("/")}`));
}

async function review() {
  toReview = toReview ? null : openDoubts();
  await moveOn(await call("next"));
}

// One action at a time, so that a key never answers a pair that was not on the screen.
async function act(action) {
  if (isBusy) return;
  isBusy = true;
  try {
    await action();
    complain(status.trouble);
  } catch (error) {
    complain(`That was not saved. ${error.message}`);
  }
  sessionStorage.setItem(location.pathname, JSON.stringify(past));
  isBusy = false;
}

async function poll() {
  try {
    const before = past.length, found = await call("status");
    if (!isBusy && before === past.length) report(found);
    if (found.trouble) complain(found.trouble);
    if (found.map !== mapVersion) {
      const map = await call("map");
      mapVersion = map.version;
      byId("map").hidden = false;
      showMap ||= makeMap(byId("map"));
      showMap({ ...map, pictures: map.names.map((_, at) => `picture/small/${at}`) });
    }
  } catch (error) {
    complain(error.message);
  }
  setTimeout(poll, 700);
}

const KEYS = { y: "yes", n: "no", u: "unsure", z: "undo", r: "review" };
const ACTIONS = {
  yes: () => answer("high"), no: () => answer("low"), unsure: () => answer("unknown"), undo, review,
};
for (const [id, action] of Object.entries(ACTIONS)) byId(id).onclick = () => act(action);
addEventListener("keydown", (event) => {
  const isPlain = !(event.repeat || event.ctrlKey || event.metaKey || event.altKey);
  const id = KEYS[event.key.toLowerCase()];
  if (id && isPlain && event.target.tagName !== "INPUT") byId(id).click();
});
act(async () => moveOn(await call("next"))).then(poll);
