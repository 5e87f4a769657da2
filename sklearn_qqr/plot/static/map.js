"use strict";
// Makes a map in `holder`, and returns the function that gives it data:
// points, names, and optionally pictures (addresses), tags (drawn where there is room), ids and
// texts (saved in place of the names), colours, a legend of [name, colour], links, background and a
// caption. Its second argument says whether to show the whole map again.
function makeMap(holder) {
  const add = (tag, className, parent = holder) =>
    parent.appendChild(Object.assign(document.createElement(tag), { className }));
  holder.classList.add("qqr-map");
  const tools = add("div", "tools"), stage = add("div", "stage"), canvas = add("canvas", "", stage);
  const search = add("input", "", tools);
  const lassoButton = add("button", "", tools), saveButton = add("button", "", tools);
  const foot = add("div", "foot"), legend = add("div", "legend", foot), note = add("div", "note", foot);
  const tip = add("div", "tip", stage), large = add("img", "", tip), tipName = add("div", "", tip);
  const pen = canvas.getContext("2d"), images = new Map();
  Object.assign(search, { type: "search", placeholder: "Search by name", ariaLabel: "Search by name" });
  Object.assign(canvas, { tabIndex: 0, ariaLabel: "Map. The arrow keys pan, and + and - zoom." });
  Object.assign(lassoButton, { textContent: "Lasso", ariaPressed: "false", title: "Or drag with Shift" });
  tip.hidden = saveButton.hidden = true;
  // The view: the point at the centre, and the zoom beyond the scale at which everything fits.
  let data = { points: [], names: [] }, box, centre, zoom = 1, found = null, turn = 0;
  let layout = { key: "", shown: [] }, isDue = false, nLoading = 0;
  // Marked objects are those of the search, of a legend's entry or of the lasso, whichever was last.
  // Those that were asked for by name or kind choose their cells first; a lasso moves nothing.
  let favoured = [], lasso = null, isMoved = false;
  const pointers = new Map(), TEXT_BOX = [150, 17], INK = "#1b1f24";

  const size = () => [stage.clientWidth, stage.clientHeight];
  const scale = () => zoom * Math.min(...size().map((side, k) => Math.max(0.9 * side - 70, 50) / box.span[k]));
  const side = () => Math.round(Math.min(128, Math.sqrt(zoom) * Math.max(
    22, Math.min(64, 0.4 * Math.sqrt(size()[0] * size()[1] / data.points.length)))));
  function projection() {
    const factor = scale(), [width, height] = size();
    return ([x, y]) => [width / 2 + factor * (x - centre[0]), height / 2 - factor * (y - centre[1])];
  }

  // Each picture takes the free cell nearest to its point, within a reach. The cells are fixed to
  // the map, so that panning moves nothing.
  function laidOut() {
    const factor = scale(), pitch = side() + 2, key = `${factor} ${pitch}`;
    if (key === layout.key) return layout.shown;
    // On a crowded map, long moves would only blur the outlines of the groups.
    const isRoomy = box.span[0] * box.span[1] * (factor / pitch) ** 2 > data.points.length;
    const taken = new Set(), shown = [], reach = isRoomy ? 3 : 1, steps = [];
    for (let i = -reach; i <= reach; i++) for (let j = -reach; j <= reach; j++) steps.push([i, j]);
    steps.sort((a, b) => Math.hypot(...a) - Math.hypot(...b));
    let waiting = [...new Set([...favoured, ...data.points.keys()])];
    for (const allowed of [steps.slice(0, 1), steps]) {
      waiting = waiting.filter((at) => {
        const [u, v] = data.points[at].map((value) => Math.round(value * factor / pitch));
        const step = allowed.find(([i, j]) => !taken.has(`${u + i} ${v + j}`));
        if (!step) return true;
        taken.add(`${u + step[0]} ${v + step[1]}`);
        shown.push([at, [(u + step[0]) * pitch / factor, (v + step[1]) * pitch / factor]]);
      });
    }
    layout = { key, shown };
    return shown;
  }

  function imageOf(at) {
    // A few at a time, so that they leave a server's connections free.
    if (!images.has(at) && nLoading < (data.pictures[at].startsWith("data:") ? 200 : 3)) {
      const image = new Image();
      nLoading++;
      image.onload = image.onerror = () => { nLoading--; redraw(); };
      image.src = data.pictures[at];
      images.set(at, image);
    }
    return images.get(at)?.naturalWidth ? images.get(at) : null;
  }

  // A text is drawn beside its point if no other is in the way. The marked ones choose first.
  function drawTexts(place, inView, marked) {
    const [wide, high] = TEXT_BOX, rows = new Map(), offset = centre[1] * scale();
    Object.assign(pen, { font: "12px system-ui, sans-serif", lineWidth: 3, strokeStyle: "#fff", fillStyle: INK });
    let count = 0;
    for (const at of found?.length ? marked : data.points.keys()) {
      const [own, y] = place(data.points[at]), row = Math.round((y - offset) / high);
      const isLeft = own + wide > size()[0], x = isLeft ? own - wide - 5 : own + 5;
      if (!inView([x, y], wide)) continue;
      const isInWay = ([u, v]) => Math.abs(u - x) < wide + 8 && Math.abs(v - y) < high;
      if ([-1, 0, 1].some((step) => rows.get(row + step)?.some(isInWay))) continue;
      rows.set(row, [...(rows.get(row) || []), [x, y]]);
      const text = data.tags[at];
      const start = isLeft ? x + Math.max(wide - pen.measureText(text).width, 0) : x;
      pen.strokeText(text, start, y + 4, wide);
      pen.fillText(text, start, y + 4, wide);
      count++;
    }
    holder.dataset.texts = count;
  }

  function draw() {
    isDue = false;
    const [width, height] = size(), ratio = devicePixelRatio, place = projection(), edge = side();
    const inView = ([x, y], margin = 0) =>
      x >= -margin && y >= -margin && x <= width + margin && y <= height + margin;
    Object.assign(canvas, { width: width * ratio, height: height * ratio });
    pen.scale(ratio, ratio);
    pen.strokeStyle = "#bbb";
    for (const [one, other] of data.links || []) {
      pen.moveTo(...place(data.points[one]));
      pen.lineTo(...place(data.points[other]));
    }
    pen.stroke();
    const dot = (spot, colour, radius) => {
      pen.fillStyle = colour;
      pen.fillRect(spot[0] - radius, spot[1] - radius, 2 * radius, 2 * radius);
    };
    for (const point of data.background || []) dot(place(point), "#ccc", 2);
    let nInView = 0, nPictures = 0;
    const marked = new Set(found || []);
    data.points.forEach((point, at) => {
      const spot = place(point);
      if (!inView(spot)) return;
      nInView++;
      pen.globalAlpha = found && !marked.has(at) ? 0.2 : 1;
      // A mark is an outline, since any colour could be a legend's entry.
      if (marked.has(at)) dot(spot, INK, 5);
      const radius = marked.has(at) ? 3.5 : data.pictures ? 1.5 : 2.5;
      dot(spot, data.colours?.[at] || (data.pictures ? "#9aa3ad" : "#0072b2"), radius);
    });
    for (const [at, point] of data.pictures ? laidOut() : []) {
      const spot = place(point), image = inView(spot, edge) && imageOf(at);
      if (!image) continue;
      nPictures += inView(place(data.points[at]));
      const shrink = edge / Math.max(image.naturalWidth, image.naturalHeight);
      const [w, h] = [image.naturalWidth * shrink, image.naturalHeight * shrink];
      pen.globalAlpha = found && !marked.has(at) ? 0.2 : 1;
      pen.drawImage(image, spot[0] - w / 2, spot[1] - h / 2, w, h);
      if (!marked.has(at) && !data.colours) continue;
      Object.assign(pen, { strokeStyle: data.colours?.[at] || INK, lineWidth: 3 });
      pen.strokeRect(spot[0] - w / 2, spot[1] - h / 2, w, h);
    }
    pen.globalAlpha = 1;
    if (data.tags) drawTexts(place, inView, marked);
    if (lasso) {
      pen.beginPath();
      for (const spot of lasso) pen.lineTo(...spot);
      pen.closePath();
      Object.assign(pen, { strokeStyle: INK, lineWidth: 2 }).stroke();
    }
    const parts = [data.caption, `${nInView} of ${data.points.length} in view.`];
    if (data.pictures && nPictures < nInView) parts.push(`${nPictures} have room for a picture: zoom in for more.`);
    if (found) parts.push(`${found.length} found${found.length && search.value ? "; Enter goes to each" : ""}.`);
    const nHidden = data.pictures && found ? found.length - laidOut().filter(([at]) => marked.has(at)).length : 0;
    if (nHidden) parts.push(`${nHidden} of those lie beneath others, and are saved too.`);
    note.textContent = parts.filter(Boolean).join(" ");
    Object.assign(holder.dataset, { inView: nInView, pictures: nPictures, zoom });
  }

  function redraw() {
    if (!isDue && box) requestAnimationFrame(draw);
    isDue ||= Boolean(box);
  }

  function showTip(at, [x, y]) {
    tip.hidden = at < 0;
    if (at < 0) return;
    tipName.textContent = data.names[at];
    large.style.display = data.pictures ? "" : "none";
    if (data.pictures) large.src = data.pictures[at];
    placeTip([x, y]);
    large.onload = () => placeTip([x, y]);
  }

  // The card keeps to the part of the map that is on the screen.
  function placeTip([x, y]) {
    const [width, height] = size(), frame = stage.getBoundingClientRect(), isRight = x > width / 2;
    const top = Math.max(-frame.top, 0), bottom = Math.min(innerHeight - frame.top, height);
    large.style.maxHeight = `${Math.max(bottom - top - tipName.offsetHeight - 20, 40)}px`;
    Object.assign(tip.style, { left: isRight ? "" : `${x + 20}px`, right: isRight ? `${width - x + 20}px` : "" });
    tip.style.top = `${Math.max(top, Math.min(y, bottom - tip.offsetHeight - 2))}px`;
  }

  function under(spot) {
    const place = projection(), gap = (point) => Math.max(...place(point).map((v, k) => Math.abs(v - spot[k])));
    const covering = data.pictures && laidOut().find(([, point]) => gap(point) <= side() / 2);
    if (covering) return covering[0];
    let best = -1, least = 10;
    data.points.forEach((point, at) => { if (gap(point) < least) [best, least] = [at, gap(point)]; });
    return best;
  }

  function pan(dx, dy) {
    isMoved = true;
    centre = [centre[0] - dx / scale(), centre[1] + dy / scale()];
    tip.hidden = true;
    redraw();
  }

  function zoomAt([x, y], factor) {
    const [dx, dy] = [size()[0] / 2 - x, size()[1] / 2 - y];
    pan(dx, dy);
    zoom = Math.min(Math.max(zoom * factor, 0.5), 1e4);
    pan(-dx, -dy);
  }

  const spotOf = (event) => [event.offsetX, event.offsetY];
  const middle = () => size().map((length) => length / 2);
  const apart = ([one, other]) => Math.hypot(one[0] - other[0], one[1] - other[1]);
  const between = (spots) => [0, 1].map((k) => spots.reduce((sum, spot) => sum + spot[k], 0) / spots.length);
  canvas.onpointerdown = (event) => {
    pointers.set(event.pointerId, spotOf(event));
    canvas.setPointerCapture(event.pointerId);
    const isLasso = event.shiftKey || lassoButton.ariaPressed === "true";
    lasso = isLasso && pointers.size === 1 ? [spotOf(event)] : null;
  };
  canvas.onpointerup = (event) => {
    pointers.delete(event.pointerId);
    if (lasso) closeLasso();
    else if (!pointers.size) showTip(under(spotOf(event)), spotOf(event));
  };
  canvas.onpointercancel = (event) => { pointers.delete(event.pointerId); lasso = null; };
  canvas.onmouseleave = () => { tip.hidden = true; };
  canvas.ondblclick = (event) => zoomAt(spotOf(event), event.shiftKey ? 0.5 : 2);
  canvas.onpointermove = (event) => {
    const spot = spotOf(event), before = [...pointers.values()];
    if (!pointers.has(event.pointerId)) return showTip(under(spot), spot);
    if (lasso) return redraw(lasso.push(spot));
    const after = [...pointers.set(event.pointerId, spot).values()], [from, to] = [before, after].map(between);
    pan(to[0] - from[0], to[1] - from[1]);
    if (after.length === 2 && apart(before)) zoomAt(to, apart(after) / apart(before));
  };

  function mark(objects, areFavoured = true) {
    [found, turn, tip.hidden, saveButton.hidden] = [objects, 0, true, !objects?.length];
    saveButton.textContent = `Save ${objects?.length} as CSV`;
    if (areFavoured) [favoured, layout.key] = [objects || [], ""];
    redraw();
  }

  function closeLasso() {
    const outline = new Path2D(), place = projection(), seen = new Map(data.pictures ? laidOut() : []);
    for (const spot of lasso) outline.lineTo(...spot);
    pen.resetTransform();
    // A picture counts where it is shown, which may be a little off its point.
    const inside = [...data.points.keys()].filter((at) =>
      pen.isPointInPath(outline, ...place(seen.get(at) || data.points[at])));
    [lasso, search.value, lassoButton.ariaPressed] = [null, "", "false"];
    mark(inside.length ? inside : null, false);
  }

  addEventListener("keydown", (event) => {
    if (event.key !== "Escape") return;
    pointers.clear();
    [lasso, search.value, lassoButton.ariaPressed] = [null, "", "false"];
    mark(null, found === favoured);
    if (holder.contains(event.target)) canvas.focus();
  });

  lassoButton.onclick = () => { lassoButton.ariaPressed = String(lassoButton.ariaPressed !== "true"); };
  saveButton.onclick = () => {
    // A spreadsheet would run a cell that starts like a formula.
    const cell = (text) => `"${text.replace(/^(?=\s*[=+\-@]|[\t\r])/, "'").replaceAll('"', '""')}"`;
    const columns = data.ids ? [data.ids, data.texts] : [data.names];
    const lines = found.map((at) => columns.map((column) => cell(column[at])).join(","));
    const text = `\ufeff${[data.ids ? "name,text" : "name", ...lines].join("\r\n")}\r\n`;
    const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
    Object.assign(document.createElement("a"), { href, download: "selection.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  };
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoomAt(spotOf(event), Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)));
  }, { passive: false });
  canvas.onkeydown = (event) => {
    const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
    const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
    if (!(step || factor) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    if (step) pan(...step); else zoomAt(middle(), factor);
  };
  search.oninput = () => {
    const wanted = search.value.trim().toLowerCase();
    mark(wanted ? [...data.names.keys()].filter((at) => data.names[at].toLowerCase().includes(wanted)) : null);
  };
  search.onkeydown = (event) => {
    if (event.key !== "Enter" || !found?.length) return;
    const at = found[turn++ % found.length];
    [centre, zoom, isMoved] = [data.points[at], Math.max(zoom, 3), true];
    redraw();
    showTip(at, middle());
  };
  new ResizeObserver(redraw).observe(stage);

  function showLegend() {
    legend.replaceChildren();
    for (const [name, colour] of data.legend || []) {
      const entry = add("button", "", legend);
      add("i", "", entry).style.background = colour;
      entry.append(name);
      entry.onclick = () => {
        const own = [...data.points.keys()].filter((at) => data.colours[at] === colour);
        search.value = "";
        mark(String(own) === String(found) ? null : own);
      };
    }
  }

  // A later layout keeps the marks, and the view if that was moved.
  return (given, showsAll = false) => {
    [data, layout.key] = [given, ""];
    if (!box) showLegend();
    if (showsAll) [zoom, isMoved] = [1, false];
    if (!isMoved) {
      const ends = [0, 1].map((k) => [...data.points, ...(data.background || [])].reduce(
        ([low, high], point) => [Math.min(low, point[k]), Math.max(high, point[k])], [Infinity, -Infinity]));
      centre = ends.map(([low, high]) => (low + high) / 2);
      box = { span: ends.map(([low, high]) => high - low || 1e-9) };
    }
    redraw();
  };
}
