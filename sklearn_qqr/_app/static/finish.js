"use strict";
// The last step: the map or the groups, their corrections, and the files.
const byId = (id) => document.getElementById(id);
let toJoin = null, unlisted = null;

function showResult(isShown) {
  if (byId("result").hidden !== isShown) return;
  [byId("result").hidden, byId("asking").hidden] = [!isShown, isShown];
  byId("finish").lastChild.textContent = isShown ? "Back to the questions" : "Finish";
  byId(isShown ? "grouping" : "earlier").before(byId("map"));
  // In the bar, an error stays in view and covers nothing.
  if (isShown) byId("bar").append(byId("trouble")); else byId("notice").before(byId("trouble"));
  drawMap(isShown);
}

async function download(name, button) {
  complain("action", "");
  [button.disabled, button.textContent] = [true, `Making ${name} …`];
  const reply = await fetch(`download/${name}`).catch(() => null);
  if (reply?.ok) {
    const href = URL.createObjectURL(await reply.blob());
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  } else {
    complain("action", (await reply?.json().catch(() => null))?.error || `${name} could not be made.`);
  }
  [button.disabled, button.textContent] = [false, `Download ${name}`];
}

// The changed groups take the place of `anchor`, which stays where it is on the screen.
function showChanged({ members, groups, said }, anchor) {
  const changed = new Set(members), sections = [...byId("groups").children];
  const old = sections.filter((section) => changed.has(Number(section.dataset.row)));
  const place = anchor || old[0], top = place?.getBoundingClientRect().top, fresh = groups.map(groupOf);
  place?.before(...fresh);
  for (const section of old) section.remove();
  byId("stage").textContent = said;
  if (place && fresh.length) scrollBy(0, fresh[0].getBoundingClientRect().top - top);
}

async function regroup(rows, anchor) {
  const state = await call("regroup", rows);
  past.push({ step: state.step });
  armJoin(null);
  report(state);
  showChanged(state, anchor);
}

function showRestored(state) {
  armJoin(null);
  if (byId("result").hidden) notify(state.said); else showChanged(state);
}

// The first group of a Join stays in view, whatever is searched for meanwhile.
function armJoin(group) {
  toJoin = group;
  byId("joining").hidden = !group;
  byId("joined").textContent = group
    ? `${group.titles[0]} (${group.fields.map(([, cells]) => cells[0].slice(0, 40)).filter(Boolean).slice(0, 2).join(", ")})` : "";
  for (const section of byId("groups").children) nameJoinButton(section);
}

function nameJoinButton(section) {
  const button = section.querySelector(".join"), isArmed = toJoin?.rows.includes(Number(section.dataset.row));
  button.ariaPressed = String(Boolean(isArmed));
  button.textContent = !toJoin ? "Join with …" : isArmed ? "Cancel the Join" : "Join with this";
}

function reasonsOf({ titles, terms }) {
  const said = terms.map(([name, odds]) => `${name} ${odds > 0 ? "+" : "−"}${Math.abs(odds).toFixed(1)}`);
  const why = element("p", `Why ${titles[0]} matches ${titles[1]}: ${said.join(", ")}.`);
  return Object.assign(why, { className: "why" });
}

function groupOf(group) {
  const { size, chance, rows, titles, fields, reasons } = group, section = element("section", "");
  const button = (text, action) => Object.assign(element("button", text), {
    onclick: (event) => event.detail > 1 || act(action),
  });
  const join = button("", async () => {
    if (!toJoin) return armJoin(group);
    return toJoin.rows.includes(rows[0]) ? armJoin(null) : regroup([toJoin.rows[0], rows[0]], section);
  });
  const cell = (name, text) => {
    const made = element("td", text.slice(0, 300));
    made.dataset.title = name;
    return made;
  };
  const head = element("tr", "", element("th", ""), ...fields.map(([name]) => element("th", name)));
  const lines = rows.map((row, at) => element("tr", "",
    element("th", "", element("div", titles[at]), size > 1 ? button("Take out", () => regroup([row], section)) : ""),
    ...fields.map(([name, cells]) => cell(name, cells[at]))));
  const said = size === 1 ? "No match"
    : `${size} records${size > rows.length ? `, ${rows.length} shown` : ""}; the loosest fits at ${chance.toFixed(2)}`;
  section.append(element("p", "", join, said), element("table", "", head, ...lines), reasons ? reasonsOf(reasons) : "");
  [section.className, join.className, section.dataset.row, section.rows] = ["group", "join", rows[0], rows];
  nameJoinButton(section);
  return section;
}

async function listGroups(after = null) {
  const search = byId("find-group").value;
  const { total, groups, rest } = await call(`groups?${new URLSearchParams({ search, ...after })}`);
  if (search !== byId("find-group").value) return;
  if (!after) byId("groups").replaceChildren();
  // A corrected group stays where it was shown, though it may now belong to a later page.
  const shown = new Set([...byId("groups").children].flatMap((section) => section.rows));
  byId("groups").append(...groups.filter(({ rows }) => !shown.has(rows[0])).map(groupOf));
  unlisted = rest;
  byId("more").hidden = !rest;
  byId("stage").textContent = `${total} groups, the most doubtful first.`;
}

async function finish() {
  if (!byId("result").hidden) return moveOn(await call("next"));
  byId("downloads").replaceChildren(...status.files.map((name) => Object.assign(
    element("button", `Download ${name}`), { onclick: (event) => download(name, event.target) })));
  armJoin(null);
  byId("revert").hidden = byId("grouping").hidden = !status.files.includes("matches.csv");
  showResult(true);
  scrollTo(0, 0);
  if (!byId("grouping").hidden) await listGroups();
}
