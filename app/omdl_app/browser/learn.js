// The Learn view, from what views/learning_data.py describes. A replay file draws it too.

function learnScreen({send}) {
  const line = (look) => {
    const element = make("div", look)
    if (look === "heading") Object.assign(element, {role: "heading", ariaLevel: "2"})
    return {element, show: writer(element)}
  }
  const group = (look, ...parts) => make("div", look, ...parts.map((part) => part.element ?? part))
  const cards = ["What the learner sees", "Rebuilt", "Recovered"].map(
    (label) => ({title: line("title"), image: picture({label}), score: line("score")}))
  const cleanTitle = line("title"), clean = picture({label: "The clean scene"})
  const key = colourKey(), note = line("note"), truth = group("", cleanTitle, clean)
  const aside = group("aside", truth, key, note)
  const errorsTitle = line("heading"), errors = chart({send})
  const atomsTitle = line("heading"), atoms = chart(), tiles = picture({label: "Spatial atoms"})
  const pairs = group("pairs", tiles, make("div", "note", "rows × columns"))
  const angle = chart(), angles = group("angles", angle)

  const screen = group(
    "screen",
    group("pictures", ...cards.map((card) => group("card", ...Object.values(card))), aside, angles),
    group("plots", group("errors", errorsTitle, errors),
      group("atoms", atomsTitle, group("beside", atoms, pairs))))

  const optional = (part, spec, holder = part.element) => {
    holder.hidden = !spec
    if (spec) part.show(spec)
  }
  angles.hidden = pairs.hidden = true
  return {
    element: group("learn", screen),
    aside,
    scene(spec) {
      cards[0].image.show(spec.seen)
      optional(clean, spec.clean, truth)
      cleanTitle.show(spec.title)
      note.show(spec.note)
      key.show(spec.key)
      screen.classList.toggle("samples", !spec.clean)
    },
    pictures(spec) {
      spec.images.forEach((image, n) => cards[n + 1].image.show(image))
    },
    errors(spec) {
      cards.forEach((card, n) => { card.title.show(spec.titles[n]); card.score.show(spec.scores[n]) })
      errorsTitle.show(spec.title)
      errors.show(spec.chart)
      optional(angle, spec.angle, angles)
    },
    stale(names) {
      screen.classList.toggle("stale-pictures", names.includes("pictures"))
      screen.classList.toggle("stale-errors", names.includes("readings"))
    },
    atoms(spec) {
      atomsTitle.show(spec.title)
      atoms.show(spec.chart)
      optional(tiles, spec.tiles, pairs)
    },
  }
}
