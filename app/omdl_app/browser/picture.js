// Draws what `picture` and `colour_key` describe, in plots/levels.py.

function picture({label}) {
  const canvas = make("canvas"), boxes = svg("svg", {"aria-hidden": true})
  const note = make("div", "tag"), element = make("div", "picture", canvas, boxes, note)
  Object.assign(canvas, {role: "img", ariaLabel: label})
  const write = writer(note), resize = whenNew(([columns, rows, outlines]) => {
    Object.assign(canvas, {width: columns, height: rows})
    boxes.setAttribute("viewBox", `0 0 ${columns} ${rows}`)
    boxes.replaceChildren(...outlines.map(([y, x, height, width]) => svg("rect", {x, y, width, height})))
  })
  let latest
  function show(spec) {
    if (spec?.png === latest?.png && `${spec?.outlines}` === `${latest?.outlines}`) return
    latest = spec
    write(spec?.note)
    if (!spec) return canvas.getContext("2d").clearRect(0, 0, canvas.width, canvas.height)
    const image = new Image()
    image.onload = () => {
      if (spec.png !== latest?.png) return
      resize([image.width, image.height, spec.outlines])
      const context = canvas.getContext("2d")
      context.globalCompositeOperation = "copy"
      context.drawImage(image, 0, 0)
    }
    image.src = spec.png
  }
  return {element, show}
}

function colourKey() {
  const bar = make("div"), element = make("div", "key")
  const show = whenNew(([low, colours, high]) => {
    bar.style.background = `linear-gradient(to right, ${colours})`
    element.replaceChildren(low, bar, high)
  })
  return {element, show}
}

function classKey() {
  const element = make("div", "legend")
  const entry = ([fill, name]) => make("span", "", svg("svg", {width: 10, height: 10},
    svg("rect", {width: 10, height: 10, fill})), name)
  return {element, show: (classes) => element.replaceChildren(...classes.map(entry))}
}
