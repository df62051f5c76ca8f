// Draws what `picture` and `colour_key` describe, in plots/levels.py.

function picture({label}) {
  const canvas = make("canvas"), boxes = svg("svg", {"aria-hidden": true})
  const note = make("div", "tag"), element = make("div", "picture", canvas, boxes, note)
  Object.assign(canvas, {role: "img", ariaLabel: label})
  let latest
  function show(spec) {
    if (spec?.png === latest?.png && `${spec?.outlines}` === `${latest?.outlines}`) return
    latest = spec
    note.textContent = spec?.note ?? ""
    if (!spec) return canvas.getContext("2d").clearRect(0, 0, canvas.width, canvas.height)
    const image = new Image()
    image.onload = () => {
      if (spec.png !== latest?.png) return
      Object.assign(canvas, {width: image.width, height: image.height})
      canvas.getContext("2d").drawImage(image, 0, 0)
      boxes.setAttribute("viewBox", `0 0 ${image.width} ${image.height}`)
      boxes.replaceChildren(
        ...spec.outlines.map(([y, x, height, width]) => svg("rect", {x, y, width, height})))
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
