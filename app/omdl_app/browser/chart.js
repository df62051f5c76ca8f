// Draws what plots/chart.py describes.

function chart({send = () => {}} = {}) {
  const axes = svg("g"), lines = svg("svg"), marks = svg("g", {class: "marks"})
  const canvas = svg("svg", {class: "canvas", role: "img"}, axes, lines, marks)
  const legend = make("div", "legend"), tip = make("div", "tip"), note = make("div", "empty")
  const frame = make("div", "frame", canvas), element = make("div", "chart", frame, note, tip, legend)
  const writeNote = writer(note)
  let spec, width = 0, height = 0, across, up, box

  const scale = ({start, end, log}, from, to) => {
    const f = log ? Math.log : (value) => value, first = f(start), size = f(end) - first || 1
    return (value) => from + ((to - from) * (f(value) - first)) / size
  }
  const text = (words, x, y, anchor, more = {}) =>
    svg("text", {x, y, "text-anchor": anchor, ...more}, words)

  const drawAxes = whenNew(([x, y, bare]) => {
    const {left, right, top, bottom} = box, middle = (top + bottom) / 2
    const grid = [
      ...x.ticks.map(([at]) => `M${across(at)} ${top}V${bottom}`),
      ...y.ticks.map(([at]) => `M${left} ${up(at)}H${right}`),
    ]
    axes.replaceChildren(
      svg("path", {class: "grid", d: bare ? "" : grid.join("")}),
      svg("path", {class: "axis", d: bare ? "" : `M${left} ${top}V${bottom}H${right}`}),
      ...x.ticks.map(([at, words]) => text(words, across(at), bottom + 13, "middle")),
      ...y.ticks.map(([at, words]) => text(words, left - 4, up(at) + 4, "end")),
      text(x.label, (left + right) / 2, height - 3, "middle", {class: "label"}),
      text(y.label, -middle, 12, "middle", {class: "label", transform: "rotate(-90)"}),
    )
    const size = {width: Math.max(right - left, 0), height: Math.max(bottom - top, 0)}
    const viewBox = `${left} ${top} ${size.width} ${size.height}`
    for (const pair of Object.entries({x: left, y: top, ...size, viewBox})) lines.setAttribute(...pair)
    canvas.ariaLabel = [y.label, x.label].filter(Boolean).join(" over ")
  })

  const drawMarks = whenNew(([all]) => {
    const shown = all.filter(([at]) => across(at) >= box.left && across(at) <= box.right + 0.5)
    marks.replaceChildren(...shown.flatMap(([at, words], n) => {
      const x = across(at), late = x > (box.left + 3 * box.right) / 4
      const label = text(words, x + (late ? -3 : 3), box.top + 10 + 12 * (n % 3), late ? "end" : "start")
      return [svg("path", {d: `M${x} ${box.top}V${box.bottom}`}), label]
    }))
  })

  const drawLegend = whenNew((entries) => legend.replaceChildren(
    ...entries.map(([stroke, dashes, name, value]) => {
      const line = svg("path", {d: "M0 3H20", stroke, "stroke-width": 3, "stroke-dasharray": dashes})
      const swatch = svg("svg", {width: 20, height: 6, "aria-hidden": true}, line)
      return make("span", "", swatch, `${name} `, make("b", "", value))
    })))

  function path({x, y}) {
    let d = "", pen = "M"
    for (let n = 0; n < x.length; n++) {
      const gap = x[n] === null || y[n] === null
      if (!gap) d += `${pen}${across(x[n]).toFixed(1)} ${up(y[n]).toFixed(1)}`
      pen = gap ? "M" : "L"
    }
    return d
  }

  function draw() {
    if (!spec) return
    drawLegend(spec.legend)
    writeNote(spec.note)
    if (!width) return
    const longest = Math.max(0, ...spec.y.ticks.map(([, words]) => words.length))
    const left = spec.y.label ? 26 + 6.2 * Math.max(longest, 4) : 8 + 6.2 * longest
    box = {left, right: width - 14, top: 6, bottom: height - (spec.x.ticks.length ? 30 : 17)}
    across = scale(spec.x, box.left, box.right)
    up = scale(spec.y, box.bottom, box.top)
    drawAxes([spec.x, spec.y, spec.bare, width, height])
    drawMarks([spec.marks, spec.x, box])
    lines.replaceChildren(...spec.lines.map((line) => svg("path", {
      d: path(line), stroke: line.colour, opacity: line.alpha,
      "stroke-width": line.width, "stroke-dasharray": line.dash,
    })))
  }

  // The line that passes nearest to the pointer, and its nearest point.
  function nearest({clientX, clientY}) {
    const corner = canvas.getBoundingClientRect(), x = clientX - corner.x, y = clientY - corner.y
    let best = {distance: 12}
    for (const line of spec && !spec.bare && box ? spec.lines : []) {
      for (let n = 1; n < line.x.length; n++) {
        if ([line.x[n - 1], line.y[n - 1], line.x[n], line.y[n]].includes(null)) continue
        const [x0, y0] = [across(line.x[n - 1]), up(line.y[n - 1])]
        const [dx, dy] = [across(line.x[n]) - x0, up(line.y[n]) - y0]
        const along = ((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1)
        const t = Math.min(Math.max(along, 0), 1)
        const distance = Math.hypot(x0 + t * dx - x, y0 + t * dy - y)
        if (distance <= best.distance) best = {distance, line, x, y, value: line.y[n - (t < 0.5)]}
      }
    }
    return best
  }
  canvas.onpointermove = (event) => {
    const {line, value, x, y} = nearest(event)
    canvas.style.cursor = line?.key ? "pointer" : ""
    tip.textContent = !line ? "" : spec.y.label ? `${line.name}: ${+value.toPrecision(3)}` : line.name
    if (line?.key) tip.append(". Click to return to it.")
    Object.assign(tip.style, {left: `${x}px`, top: `${y}px`, translate: `${(-100 * x) / width}% -130%`})
  }
  canvas.onpointerleave = () => (tip.textContent = "")
  canvas.onclick = (event) => {
    const key = nearest(event).line?.key
    if (key) send(key)
  }

  new ResizeObserver(([{contentRect}]) => {
    ({width, height} = contentRect)
    draw()
  }).observe(frame)

  return {element, show(value) { element.spec = spec = value; draw() }}
}
