// What every page has: a refusal beside its control, and a chart's values under the pointer.

const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

// Fields of one name are told apart by their values.
function fieldsOf(form, pairs) {
  return pairs.flatMap(([name, value]) => {
    const named = [...form.elements].filter((each) => each.name === name && !each.matches(":disabled"));
    return named.length > 1 && value !== null ? named.filter((each) => each.value === value) : named;
  });
}

// With no field to blame, the message follows `otherwise`. No refusal clears the last one.
function showRefusal(form, refusal, otherwise = null) {
  document.getElementById("refusal")?.remove();
  for (const each of form.querySelectorAll("[aria-invalid]")) {
    each.removeAttribute("aria-invalid");
    each.removeAttribute("aria-errormessage");
  }
  if (!refusal) return null;
  const fields = fieldsOf(form, refusal.fields);
  for (const each of fields) {
    each.setAttribute("aria-invalid", "true");
    each.setAttribute("aria-errormessage", "refusal");
    each.closest("details")?.setAttribute("open", "");
  }
  const message = element("p", { id: "refusal", className: "refusal", textContent: refusal.message });
  message.setAttribute("role", "alert");
  const row = fields[0]?.closest(".slider, .entry, .measure") ?? fields[0]?.closest("label");
  (row ?? otherwise)?.after(message);
  return message;
}

(() => {
  const parsed = new WeakMap();
  const valuesOf = (plot) => {
    if (!parsed.has(plot)) parsed.set(plot, JSON.parse(plot.dataset.readout));
    return parsed.get(plot);
  };
  const clear = () => document.querySelectorAll(".readout, .mark").forEach((each) => each.remove());
  const least = (items, size) => items.reduce((best, each) => (size(each) < size(best) ? each : best));

  // Over dates, every trace on the nearest day. Otherwise the nearest point.
  function show(plot, across, down) {
    clear();
    const { dated, traces } = valuesOf(plot);
    const distance = ([x, y]) => Math.hypot(x - across, dated ? 0 : y - down);
    const switchedOff = plot.closest("figure")?.querySelectorAll(".legend input:not(:checked)") ?? [];
    const hidden = [...switchedOff].map((each) => each.parentElement.textContent.trim());
    let found = traces
      .filter((trace) => trace.points.length && !hidden.includes(trace.label))
      .map((trace) => ({ ...trace, point: least(trace.points, distance) }));
    if (!found.length) return;
    const nearest = least(found, (each) => distance(each.point));
    // Observations are drawn on some days only, so one that is near gives its own date.
    const reach = dated ? 0.012 : 0;
    found = found.filter((each) => distance(each.point) <= distance(nearest.point) + reach);
    const box = element("div", { className: "readout" });
    box.append(element("b", { textContent: nearest.point[2] }));
    for (const { label, colour, point } of found.reverse()) {
      const [x, y, heading, value] = point;
      const own = heading === nearest.point[2] ? "" : ` (${heading})`;
      const line = element("span", { textContent: `${label}${own}: ${value}` });
      line.style.borderColor = colour;
      box.append(line);
      if (y < 0 || y > 1) continue;
      const mark = element("i", { className: "mark" });
      Object.assign(mark.style, { left: `${100 * x}%`, top: `${100 * y}%`, background: colour });
      plot.append(mark);
    }
    box.style[across > 0.55 ? "left" : "right"] = 0;
    plot.append(box);
    plot.dataset.across = nearest.point[0];
  }

  function point(event) {
    const plot = event.target.closest?.(".plot");
    if (!plot) return clear();
    const box = plot.getBoundingClientRect();
    show(plot, (event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height);
  }

  document.addEventListener("pointermove", point);
  document.addEventListener("pointerdown", point);
  document.addEventListener("keydown", ({ target, key }) => {
    const way = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (!way || !target.matches(".plot")) return clear();
    const from = Number(target.dataset.across ?? (way > 0 ? 0 : 1));
    const ahead = valuesOf(target).traces.flatMap((trace) => trace.points).filter(([x]) => way * (x - from) > 0);
    if (ahead.length) show(target, ...least(ahead, ([x]) => Math.abs(x - from)));
  });

  // The way back to the data form leads to what was last entered in it.
  addEventListener("DOMContentLoaded", () => {
    const link = document.getElementById("to-data");
    if (link) link.search = sessionStorage.getItem("data") ?? "";
  });
})();
