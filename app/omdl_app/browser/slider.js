// Sliders that say when they are taken hold of and let go, so that one drag is one change.

// Key presses this close together, in milliseconds, are one drag.
const KEYS_APART = 600
// A finger must move this many pixels sideways to drag. Otherwise it may be scrolling the page.
const SIDEWAYS = 8

function range(send, onMove = () => {}) {
  const input = Object.assign(make("input"), {type: "range"})
  let held = false, serial = 0, wanted, finger, timer

  const tell = (moved) => send({serial: ++serial, held, value: moved ? +input.value : null})
  const hold = (now) => {
    clearTimeout(timer)
    if (held !== now) { held = now; tell(false) }
  }
  // The server's value is taken only once it has heard all that was sent.
  const follow = () => {
    if (!wanted) return
    if (!held) Object.assign(input, {min: wanted.low, max: wanted.high})
    if (!held && (wanted.heard ?? serial) >= serial) input.value = wanted.value
    input.disabled = wanted.high <= wanted.low
    onMove(+input.value)
  }
  const moved = () => { onMove(+input.value); tell(true) }
  const decide = () => {
    const before = finger.value
    finger = null
    hold(true)
    if (input.value !== before) moved()
  }

  input.onpointerdown = (event) => {
    finger = event.pointerType === "touch" ? {x: event.clientX, value: input.value} : null
    if (!finger) hold(true)
  }
  input.onpointermove = (event) => {
    if (finger && !finger.gone && Math.abs(event.clientX - finger.x) > SIDEWAYS) decide()
  }
  input.onpointerup = () => {
    if (finger) decide()
    hold(false)
  }
  input.onpointercancel = () => {
    if (finger) { finger.gone = true; input.value = finger.value }
    hold(false)
  }
  input.onkeydown = (event) => {
    if (!/^(Arrow|Page|Home|End)/.test(event.key)) return
    finger = null
    hold(true)
    timer = setTimeout(() => hold(false), KEYS_APART)
  }
  input.onblur = () => hold(false)
  input.oninput = () => {
    if (!finger) moved()
    else if (finger.gone) input.value = finger.value
  }
  return {input, show(spec) { wanted = spec; follow() }}
}

// `texts` has the words for each position.
function slider({send}) {
  const name = make("span"), value = make("b")
  let spec
  const {input, show} = range(send, (position) => {
    value.textContent = input.ariaValueText = spec.texts[position - spec.low] ?? ""
  })
  const element = make("div", "slider", make("div", "", name, value), input)
  return {
    element,
    show(next) {
      spec = next
      name.textContent = `${(input.ariaLabel = spec.name)}: `
      element.title = spec.help ?? ""
      show(spec)
    },
  }
}

// The time slider with a mark at each change, the counter, and a few words of status.
function timeBar({send}) {
  const {input, show} = range(send), marks = make("div", "changes")
  const counter = make("div", "counter"), status = make("div", "status")
  const element = make("div", "time", make("div", "track", input, marks), counter, status)
  input.ariaLabel = "Sample"
  const [count, say] = [counter, status].map(writer)
  const drawMarks = whenNew(([all, low, high]) => marks.replaceChildren(...all.map(([at, words]) => {
    const mark = Object.assign(make("i"), {title: `At sample ${at}: ${words}`})
    mark.style.left = `${(100 * (at - low)) / (high - low || 1)}%`
    mark.onclick = () => send({held: false, value: at})
    return mark
  })))
  return {
    element,
    show(spec) {
      show(spec)
      count(spec.counter)
      say(spec.status)
      drawMarks(spec.marks.length ? [spec.marks, spec.low, spec.high] : [[]])
      // The next frame waits for this, so a slow tab drops frames and never queues them.
      requestAnimationFrame(() => send({painted: spec.frame}))
    },
  }
}
