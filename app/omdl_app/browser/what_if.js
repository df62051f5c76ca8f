// What each position of a slider would give, as a curve; or each entry of a menu, as bars.

function whatIf({send, label}) {
  const plot = make("div"), caption = make("div", "caption"), words = make("div")
  const images = ["Rebuilt", "Recovered"].map((name) => picture({label: `What if: ${name}`}))
  const shots = make("div", "shots", ...images.map(({element}, n) =>
    make("div", "", make("div", "note", ["Rebuilt", "Recovered"][n]), element)))
  const card = make("div", "preview", words, shots), element = make("div", "what-if", plot, caption, card)
  Object.assign(element, {role: "group", ariaLabel: label})
  // In the top layer, no scrolling sidebar clips it.
  card.popover = "manual"
  let spec, pointed = null

  function point(index) {
    if (index === pointed) return
    pointed = index
    send({point: index})
    preview()
  }
  function preview() {
    const option = spec.options[pointed]
    card.togglePopover(Boolean(option))
    for (const each of plot.querySelectorAll("[data-index]")) {
      each.classList.toggle("pointed", +each.dataset.index === pointed)
    }
    if (!option) return
    words.replaceChildren(make("b", "", option.name), ` ${option.words} Click to take it.`)
    const ready = spec.preview?.index === pointed
    shots.classList.toggle("waiting", !ready)
    if (ready) images.forEach((image, n) => image.show(spec.preview.images[n]))
    const box = element.getBoundingClientRect(), size = card.getBoundingClientRect()
    const beside = Math.max(box.right, 280) + 8, fits = beside + size.width < innerWidth
    const top = fits ? Math.min(box.top - 60, innerHeight - size.height - 8) : box.top - size.height - 48
    Object.assign(card.style, {left: `${fits ? beside : 4}px`, top: `${Math.max(top, 4)}px`})
  }
  const listen = (target, index) => {
    target.dataset.index = index
    target.onpointerenter = (event) => event.pointerType !== "touch" && point(index)
    target.onclick = () => { point(null); send({take: index}) }
    return target
  }
  element.onpointerleave = () => point(null)

  function curve({options, present, best}) {
    const step = 100 / Math.max(options.length - 1, 1), y = ({height}) => 26 - 22 * height
    const known = options.map((option, n) => [n, option]).filter(([, each]) => each.height !== null)
    const line = svg("polyline", {points: known.map(([n, each]) => `${n * step},${y(each)}`).join(" ")})
    const stretched = svg("svg", {viewBox: "0 0 100 30", preserveAspectRatio: "none"}, line)
    const dots = known.map(([n, option]) => svg("circle", {
      cx: `${n * step}%`, cy: y(option), r: n === best ? 4.5 : n === present ? 3 : 1.2,
      class: n === best ? "best" : "",
    }))
    if (best === present && best !== null) {
      dots.push(svg("circle", {cx: `${best * step}%`, cy: y(options[best]), r: 2}))
    }
    const strips = options.map((_, n) =>
      listen(svg("rect", {x: `${(n - 0.5) * step}%`, width: `${step}%`, height: 30}), n))
    return svg("svg", {class: "curve", "aria-hidden": true}, stretched, ...dots, ...strips)
  }
  function bars({options, present, best}) {
    return make("div", "bars", ...options.map((option, n) => {
      const bar = make("button", n === best ? "best" : "",
        make("span", "", option.value), make("span", "", option.figure))
      bar.style.setProperty("--share", `${100 * (option.height ?? 0)}%`)
      bar.ariaPressed = n === present
      return listen(bar, n)
    }))
  }
  const draw = whenNew((shape) => plot.replaceChildren((shape.bars ? bars : curve)(shape)))

  return {
    element,
    show(next) {
      element.spec = spec = next
      draw({options: spec.options, present: spec.present, best: spec.best, bars: spec.bars})
      caption.textContent = spec.caption
      element.classList.toggle("stale", spec.stale)
      element.hidden = !spec.options.length
      if (element.isConnected) preview()
    },
  }
}
