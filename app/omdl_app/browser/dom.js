// What all the scripts share. Text is always set as text, so that a user's words stay words.

function make(tag, className = "", ...children) {
  const element = document.createElement(tag)
  element.className = className
  element.append(...children)
  return element
}

function svg(tag, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag)
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value)
  element.append(...children)
  return element
}

// Calls `draw` only with a value that differs from the last.
function whenNew(draw) {
  let last
  return (value) => {
    const text = JSON.stringify(value)
    if (text !== last) draw(value)
    last = text
  }
}

// `words` is a string, or a list of pieces, each with the meaning of any term that it is.
function writer(element) {
  const piece = ([text, title]) => (title ? Object.assign(make("abbr", "", text), {title}) : text)
  return whenNew((words) => element.replaceChildren(...(words?.map?.(piece) ?? [words ?? ""])))
}
