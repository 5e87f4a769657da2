"use strict";
// Users' text reaches the page through textContent alone.
const WORDS = { high: "yes", low: "no", unknown: "unsure", moderate: "moderate" };
const past = JSON.parse(sessionStorage.getItem(location.pathname) || "[]");
const reviewed = new Set();
let question = null, status = null, toReview = null, isBusy = false, map = { version: 0 }, showMap = null;

function element(tag, text, ...children) {
  const made = document.createElement(tag);
  made.textContent = text;
  made.append(...children);
  return made;
}

// An action's error lasts until the next action, and the command's for as long as it has one.
const troubles = { action: "", command: "" };
function complain(kind, text) {
  troubles[kind] = text;
  byId("trouble").textContent = troubles.action || troubles.command;
  byId("trouble").hidden = !byId("trouble").textContent;
}

// What was just undone comes first, and lasts until the next action too.
let undone = "";
function notify(text = undone) {
  undone = text;
  byId("notice").textContent = undone || status?.overruling || "";
}

async function call(path, body) {
  const sent = body && {
    method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body),
  };
  const reply = await fetch(path, sent).catch(() => null);
  if (reply?.ok) return reply.json();
  const said = await reply?.json().catch(() => null);
  const text = said?.error || "The command has stopped. Run it again, and open its new address.";
  throw Object.assign(new Error(text), { isConflict: said?.conflict, isUnreached: !reply });
}

// The pictures are loaded before they are shown, so that no key answers an empty frame.
async function picturesOf({ pair, titles }) {
  const figures = pair.map((at, side) => {
    const picture = Object.assign(new Image(), { src: `picture/large/${at}`, alt: titles[side] });
    return element("figure", "", picture, element("figcaption", titles[side]));
  });
  await Promise.allSettled(figures.map((figure) => figure.firstChild.decode()));
  return Object.assign(element("div", "", ...figures), { className: "pictures" });
}

function recordsOf({ titles, fields }) {
  const cell = (pieces) => element("td", "", ...pieces.map(([text, differs]) =>
    differs && text.trim() ? element("mark", text) : text));
  const head = element("tr", "", ...["", ...titles].map((title) => element("th", title)));
  const rows = fields.map(([name, ...cells]) => element("tr", "", element("th", name), ...cells.map(cell)));
  return element("table", "", head, ...rows);
}

async function ask(next) {
  const shown = next ? await (next.fields ? recordsOf : picturesOf)(next) : "";
  question = next;
  let prompt = "There are no more questions.";
  if (next) prompt = status.prompt || (next.fields ? "Are these the same?" : "Are these alike?");
  if (next?.label) prompt = `You said ${WORDS[next.label]}. ${prompt}`;
  byId("prompt").textContent = prompt;
  byId("question").replaceChildren(shown);
  showResult(false);
  scrollTo(0, 0);
  byId("question").scrollTo(0, 0);
  byId("question").dataset.pair = next ? next.pair : "";
  for (const id of ["yes", "no", "unsure"]) byId(id).disabled = !next;
}

const openDoubts = () => status.doubts.filter((pair) => !reviewed.has(String(pair)));

function reportSettling({ changes, limit, settled }) {
  const [count, change] = changes.at(-1) || [], height = (value) => 58 - 56 * Math.sqrt(Math.min(value, 1));
  const [band, line] = byId("settling").querySelector("svg").children;
  line.setAttribute("points", changes.map(([at, value]) => `${300 * at / count},${height(value)}`).join(" "));
  band.setAttribute("y", height(limit ?? 0));
  band.setAttribute("height", limit === null ? 0 : 60);
  document.body.classList.toggle("settled", settled);
  const said = count ? [`The later half of your answers changed the result by ${Math.round(100 * change)}\u00a0%.`] : [];
  // Only groups have a limit. No rule foretells what more answers would do for a map.
  if (!question) said.push("No questions are left, so you can finish.");
  else if (settled) said.push("It has settled, so you can finish.");
  else if (!count && limit === null) said.push("From ten answers on, this will say how much they change the map.");
  else if (!count) said.push("This will say when more answers have stopped changing the result.");
  else if (limit !== null) said.push(`It is ${change > limit ? "still changing" : "too early to tell"}, so keep answering.`);
  byId("verdict").textContent = said.join(" ");
}

function report(found) {
  if (found.revision !== status?.revision && byId("earlier").open) listEarlier();
  status = found;
  byId("summary").textContent = status.summary;
  notify();
  reportSettling(status.settling);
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
      + `chance. A difference under ${(2 * quality.error).toFixed(2)} may be luck.`
    : "";
  reportMap();
  byId("undo").disabled = !past.length;
  byId("revert").disabled = past.at(-1)?.step === undefined;
  byId("review").disabled = !toReview && !doubts;
  byId("review").lastChild.textContent = toReview
    ? "Back to new questions" : `Review doubtful answers (${doubts})`;
}

async function moveOn(state) {
  if (!toReview?.length) toReview = null;
  status ||= state;
  await ask(toReview ? await call(`pair/${toReview.shift().join("/")}`) : state.question);
  report(state);
  if (question?.fields) return;
  for (const at of state.upcoming.flat()) new Image().src = `picture/large/${at}`;
}

const askAgain = async (pair) => ask(await call(`pair/${pair.join("/")}`));

// The server refuses if the pair's answer is no longer what this tab believes it `was`.
async function save(step) {
  try {
    return await call("answer", step);
  } catch (error) {
    if (error.isConflict) await askAgain(step.pair);
    throw error;
  }
}

async function answer(label) {
  const { pair, label: before } = question;
  const state = await save({ pair, label, was: before });
  past.push({ pair, label: before, was: label });
  if (toReview) reviewed.add(String(pair));
  await moveOn(state);
}

// A tab takes back only its own steps. One that fails can be tried again, unless it was overruled.
async function undo() {
  const last = past.at(-1);
  const state = await (last.pair ? save(last) : call("restore", { ...last, search: byId("find-group").value })).catch((error) => {
    if (error.isConflict) past.pop();
    throw error;
  });
  past.pop();
  if (last.pair) {
    await askAgain(last.pair);
    notify(`Undone: your ${WORDS[last.was]} for this pair.`);
  } else showRestored(state);
  report(state);
}

async function listEarlier() {
  const wanted = byId("find-answer").value, found = await call(`answers?search=${encodeURIComponent(wanted)}`);
  if (wanted !== byId("find-answer").value) return;
  const entries = found.answers.map(({ pair, label, texts }) => Object.assign(
    element("button", "", element("b", WORDS[label]), ...texts.map((text) => element("span", text))),
    { onclick: () => act(() => askAgain(pair)) }));
  const rest = found.total > entries.length ? `, of which these are the latest ${entries.length}` : "";
  byId("answers").replaceChildren(element("p", `${found.total} found${rest}.`), ...entries);
}

async function review() {
  toReview = toReview ? null : openDoubts();
  await moveOn(await call("next"));
}

// One action at a time, so that a key never answers a pair that was not on the screen.
async function act(action) {
  if (isBusy) return;
  isBusy = true;
  notify("");
  try {
    await action();
    complain("action", "");
  } catch (error) {
    complain("action", `That was not saved. ${error.isUnreached ? "The command did not answer." : error.message}`);
    if (error.isUnreached) setTimeout(complain, 5000, "action", "");
  }
  sessionStorage.setItem(location.pathname, JSON.stringify(past));
  isBusy = false;
}

function drawMap(showsAll = false) {
  if (!map.version) return;
  byId("map").hidden = false;
  showMap ||= makeMap(byId("map"));
  showMap({ ...map, pictures: map.names.map((_, at) => `picture/small/${at}`) }, showsAll);
}

// The last step must not pass off a map of earlier answers as the result.
function reportMap() {
  const isStale = status.fitting || status.map !== map.version;
  byId("map").classList.toggle("stale", isStale);
  if (byId("grouping").hidden) byId("stage").textContent = isStale ? "Drawing the map for your latest answers …" : "";
}

async function poll() {
  try {
    const before = past.length, found = await call("status");
    if (!isBusy && before === past.length) report(found);
    complain("command", found.trouble);
    if (found.map !== map.version) {
      map = await call("map");
      drawMap();
      reportMap();
    }
  } catch (error) {
    complain("command", error.message);
  }
  setTimeout(poll, 700);
}

const KEYS = { y: "yes", n: "no", u: "unsure", z: "undo", r: "review", f: "finish" };
const ACTIONS = {
  yes: () => answer("high"), no: () => answer("low"), unsure: () => answer("unknown"), undo, review, finish,
  revert: undo, back: finish, done: finish, cancel: async () => armJoin(null),
};
// The second half of a double click, like a held key, would answer a pair that nobody has seen.
for (const [id, action] of Object.entries(ACTIONS)) byId(id).onclick = (event) => event.detail > 1 || act(action);
addEventListener("keydown", (event) => {
  if (event.repeat && event.target.tagName === "BUTTON" && event.key !== "Tab") event.preventDefault();
  const isPlain = !(event.repeat || event.ctrlKey || event.metaKey || event.altKey);
  if (event.key === "Escape") armJoin(null);
  const id = KEYS[event.key.toLowerCase()], button = byId(id === "undo" && byId("asking").hidden ? "revert" : id);
  if (button && !button.closest("[hidden]") && isPlain && event.target.tagName !== "INPUT") button.click();
});
byId("earlier").ontoggle = byId("find-answer").oninput = listEarlier;
byId("find-group").oninput = () => {
  complain("action", "");
  listGroups();
};
byId("more").onclick = () => listGroups(unlisted);
act(async () => moveOn(await call("next"))).then(poll);
