"use strict";
// The last step: the map or the groups, their corrections, and the files.
const byId = (id) => document.getElementById(id);
let toJoin = null;

function showResult(isShown) {
  if (byId("result").hidden !== isShown) return;
  [byId("result").hidden, byId("asking").hidden] = [!isShown, isShown];
  byId("finish").lastChild.textContent = isShown ? "Back to the questions" : "Finish";
  byId(isShown ? "grouping" : "earlier").before(byId("map"));
  drawMap(isShown);
}

async function download(name, button) {
  [button.disabled, button.textContent] = [true, `Making ${name} …`];
  const reply = await fetch(`download/${name}`).catch(() => null);
  if (reply?.ok) {
    const href = URL.createObjectURL(await reply.blob());
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  } else {
    complain((await reply?.json().catch(() => null))?.error || `${name} could not be made.`);
  }
  [button.disabled, button.textContent] = [false, `Download ${name}`];
}

async function regroup(rows) {
  toJoin = null;
  const state = await call("regroup", rows);
  report(state);
  await listGroups();
  byId("stage").prepend(`Saved as ${state.saved} answer${state.saved === 1 ? "" : "s"}. `);
}

function groupOf({ size, chance, rows, titles, fields }) {
  const button = (text, action) => Object.assign(element("button", text), {
    onclick: (event) => event.detail > 1 || act(() => action(event.target)),
  });
  const join = button("Join with …", async (own) => {
    if (toJoin !== null && toJoin !== rows[0]) return regroup([toJoin, rows[0]]);
    toJoin = toJoin === null ? rows[0] : null;
    own.ariaPressed = String(toJoin !== null);
    own.textContent = toJoin === null ? "Join with …" : "Now choose the other group";
  });
  const head = element("tr", "", element("th", ""), ...fields.map(([name]) => element("th", name)));
  const lines = rows.map((row, at) => element("tr", "",
    element("th", "", element("div", titles[at]), size > 1 ? button("Take out", () => regroup([row])) : ""),
    ...fields.map(([, cells]) => element("td", cells[at].slice(0, 300)))));
  const said = size === 1 ? "No match"
    : `${size} records${size > rows.length ? `, ${rows.length} shown` : ""}; the loosest fits at ${chance.toFixed(2)}`;
  const table = element("table", "", head, ...lines);
  return Object.assign(element("section", "", element("p", "", join, said), table), { className: "group" });
}

async function listGroups(start = 0) {
  const wanted = byId("find-group").value;
  const { total, groups } = await call(`groups?start=${start}&search=${encodeURIComponent(wanted)}`);
  if (wanted !== byId("find-group").value) return;
  byId("groups")[start ? "append" : "replaceChildren"](...groups.map(groupOf));
  byId("more").hidden = start + groups.length >= total;
  byId("stage").textContent = `${total} groups, the most doubtful first.`;
}

async function finish() {
  if (!byId("result").hidden) return moveOn(await call("next"));
  byId("downloads").replaceChildren(...status.files.map((name) => Object.assign(
    element("button", `Download ${name}`), { onclick: (event) => download(name, event.target) })));
  byId("grouping").hidden = !status.files.includes("matches.csv");
  showResult(true);
  scrollTo(0, 0);
  if (!byId("grouping").hidden) await listGroups();
}
