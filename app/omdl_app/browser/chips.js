// A row of small labels. Each may do something when clicked, and may be removed.

function chips({send}) {
  const element = make("div", "chips")
  const button = (words, hint, message) => Object.assign(
    make("button", "", words), {title: hint, ariaLabel: hint, onclick: () => send(message)})
  const show = whenNew((all) => element.replaceChildren(...all.map((chip) => {
    const made = make("span", "chip", button(chip.text, chip.take, ["take", chip.key]),
      button("×", chip.drop, ["drop", chip.key]))
    made.style.borderColor = chip.colour
    return made
  })))
  return {element, show}
}
