// Plays what replay/recording.py has recorded, on the live page's own Learn screen.

const LIVE = "http://localhost:5006/?"
const SECONDS = 12
const byId = (id) => document.getElementById(id)

async function unpacked(text) {
  const characters = atob(text), bytes = new Uint8Array(characters.length)
  for (let n = 0; n < bytes.length; n++) bytes[n] = characters.charCodeAt(n)
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))
  return new Response(stream).json()
}

const {pool, samples, tracks, opening, control} = await unpacked(byId("recording").textContent)
const screen = learnScreen({}), time = timeBar({send: timeMoved})
const lines = ["summary", "outcome", "advice"].map((name) => [name, writer(byId(name))])
let track = opening, frame = 0, timer = null, held = false, showControl = () => {}

function show() {
  const {frames, marks, link} = tracks[track], at = samples[frame]
  const part = (name) => JSON.parse(pool[frames[frame][name]])
  screen.scene(part("scene"))
  screen.pictures({images: [part("rebuilt"), part("recovered")]})
  screen.errors(part("errors"))
  screen.atoms(part("atoms"))
  for (const [name, write] of lines) write(pool[frames[frame][name]])
  time.show({low: samples[0], high: samples.at(-1), value: at, marks, counter: `Samples: ${at}`})
  // Only some samples were recorded, so the slider snaps to them even while it is held.
  time.element.querySelector("input").value = at
  const address = link && `${LIVE}${link}${at ? `&at=${at}` : ""}`
  Object.assign(byId("link"), {href: address, textContent: address})
  showControl()
}

function timeMoved({value, held: now = held}) {
  held = now
  if (value === undefined || value === null) return
  const from = samples[frame], distance = (n) => Math.abs(samples[n] - value)
  const nearest = samples.reduce((best, _, n) => (distance(n) < distance(best) ? n : best), 0)
  // An arrow key moves by one sample, and means the next frame.
  frame = Math.abs(value - from) === 1 ? frame + value - from : nearest
  show()
}

function play(playing) {
  clearInterval(timer)
  timer = null
  byId("play").textContent = playing ? "Pause" : "Play"
  if (!playing) return
  if (frame === samples.length - 1) frame = 0
  show()
  timer = setInterval(() => {
    if (!held && frame < samples.length - 1) { frame++; show() }
    if (frame === samples.length - 1) play(false)
  }, Math.min(Math.max((1000 * SECONDS) / samples.length, 80), 400))
}

// Up to the fork all values share one run, so a choice made before it would show nothing.
function choose(index) {
  track = index
  frame = Math.max(frame, samples.indexOf(control.fork))
  show()
}

if (control?.menu) {
  const menu = make("select", "", ...tracks.map(({value}) => make("option", "", value)))
  menu.onchange = () => choose(menu.selectedIndex)
  showControl = () => (menu.selectedIndex = track)
  byId("control").append(make("label", "", control.name, menu))
} else if (control) {
  const dial = slider({send: ({value}) => value !== null && choose(value)})
  const texts = tracks.map(({value}) => value)
  showControl = () => dial.show({name: control.name, texts, low: 0, high: texts.length - 1, value: track})
  byId("control").append(dial.element)
}
if (control?.fork) byId("control").append(make("div", "note", `It acts from sample ${control.fork}.`))

const root = document.documentElement.style, asked = new URLSearchParams(location.search).get("theme")
if (asked === "dark" || asked === "light") root.colorScheme = asked
byId("theme").onclick = () => {
  const dark = root.colorScheme ? root.colorScheme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches
  root.colorScheme = dark ? "light" : "dark"
}
byId("play").onclick = () => play(timer === null)
byId("time").append(time.element)
document.querySelector("main").append(screen.element)
show()
