"use strict";
// Makes a map in `holder`, and returns the function that gives it data:
// points, names, and optionally pictures (addresses), colours, links, background and a caption.
function makeMap(holder) {
  const add = (tag, className, parent = holder) =>
    parent.appendChild(Object.assign(document.createElement(tag), { className }));
  holder.classList.add("qqr-map");
  const canvas = add("canvas", ""), search = add("input", ""), note = add("div", "note");
  const tip = add("div", "tip"), large = add("img", "", tip), tipName = add("div", "", tip);
  const pen = canvas.getContext("2d"), images = new Map();
  Object.assign(search, { type: "search", placeholder: "Search by name", ariaLabel: "Search by name" });
  Object.assign(canvas, { tabIndex: 0, ariaLabel: "Map. The arrow keys pan, and + and - zoom." });
  tip.hidden = true;
  // The view: the point at the centre, and the zoom beyond the scale at which everything fits.
  let data = { points: [], names: [] }, box, centre, zoom = 1, found = null, turn = 0;
  let layout = { key: "", shown: [] }, isDue = false, drag = null, nLoading = 0;

  const size = () => [holder.clientWidth, holder.clientHeight];
  const scale = () => zoom * Math.min(...size().map((side, k) => Math.max(0.9 * side - 70, 50) / box.span[k]));
  const side = () => Math.round(Math.min(128, Math.sqrt(zoom) * Math.max(
    22, Math.min(64, 0.4 * Math.sqrt(size()[0] * size()[1] / data.points.length)))));
  function projection() {
    const factor = scale(), [width, height] = size();
    return ([x, y]) => [width / 2 + factor * (x - centre[0]), height / 2 - factor * (y - centre[1])];
  }

  // Each picture takes the free cell nearest to its point, within a reach. The cells are fixed to
  // the map, so that panning moves nothing. Those that were searched for choose first.
  function laidOut() {
    const factor = scale(), pitch = side() + 2, key = `${factor} ${pitch} ${search.value}`;
    if (key === layout.key) return layout.shown;
    // On a crowded map, long moves would only blur the outlines of the groups.
    const isRoomy = box.span[0] * box.span[1] * (factor / pitch) ** 2 > data.points.length;
    const taken = new Set(), shown = [], reach = isRoomy ? 3 : 1, steps = [];
    for (let i = -reach; i <= reach; i++) for (let j = -reach; j <= reach; j++) steps.push([i, j]);
    steps.sort((a, b) => Math.hypot(...a) - Math.hypot(...b));
    let waiting = [...new Set([...(found || []), ...data.points.keys()])];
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
      if (marked.has(at)) dot(spot, "#d55e00", 5);
      else dot(spot, data.colours?.[at] || (data.pictures ? "#9aa3ad" : "#0072b2"), data.pictures ? 1.5 : 2.5);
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
      Object.assign(pen, { strokeStyle: marked.has(at) ? "#d55e00" : data.colours[at], lineWidth: 3 });
      pen.strokeRect(spot[0] - w / 2, spot[1] - h / 2, w, h);
    }
    const parts = [data.caption, `${nInView} of ${data.points.length} in view.`];
    if (data.pictures && nPictures < nInView) parts.push(`${nPictures} have room for a picture: zoom in for more.`);
    if (found) parts.push(`${found.length} found${found.length ? "; Enter goes to each" : ""}.`);
    note.textContent = parts.filter(Boolean).join(" ");
    Object.assign(holder.dataset, { inView: nInView, pictures: nPictures });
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
    const [width, height] = size(), isRight = x > width / 2, isLow = y > height / 2;
    Object.assign(tip.style, {
      left: isRight ? "" : `${x + 20}px`, right: isRight ? `${width - x + 20}px` : "",
      top: isLow ? "" : `${Math.max(0, Math.min(y, height - 310))}px`,
      bottom: isLow ? `${Math.max(0, Math.min(height - y, height - 310))}px` : "",
    });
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
  canvas.onpointerdown = (event) => { drag = spotOf(event); canvas.setPointerCapture(event.pointerId); };
  canvas.onpointerup = (event) => { drag = null; showTip(under(spotOf(event)), spotOf(event)); };
  canvas.onpointercancel = canvas.onmouseleave = () => { drag = null; tip.hidden = true; };
  canvas.ondblclick = (event) => zoomAt(spotOf(event), event.shiftKey ? 0.5 : 2);
  canvas.onpointermove = (event) => {
    const spot = spotOf(event);
    if (!drag) return showTip(under(spot), spot);
    pan(spot[0] - drag[0], spot[1] - drag[1]);
    drag = spot;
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
    found = wanted ? [...data.names.keys()].filter((at) => data.names[at].toLowerCase().includes(wanted)) : null;
    [turn, tip.hidden] = [0, true];
    redraw();
  };
  search.onkeydown = (event) => {
    if (event.key === "Escape") canvas.focus();
    if (event.key !== "Enter" || !found?.length) return;
    const at = found[turn++ % found.length];
    [centre, zoom] = [data.points[at], Math.max(zoom, 3)];
    redraw();
    showTip(at, middle());
  };
  new ResizeObserver(redraw).observe(holder);

  return (given) => {
    data = given;
    const ends = [0, 1].map((k) => [...data.points, ...(data.background || [])].reduce(
      ([low, high], point) => [Math.min(low, point[k]), Math.max(high, point[k])], [Infinity, -Infinity]));
    box = { span: ends.map(([low, high]) => high - low || 1e-9) };
    [centre, zoom, layout.key] = [ends.map(([low, high]) => (low + high) / 2), 1, ""];
    search.oninput();
  };
}
