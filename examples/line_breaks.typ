// Breaks a paragraph into lines twice: greedily, and so that the right margin is as even as possible.
//
//     tercel examples/line_breaks.typ --input width=40

#let width = int(sys.inputs.at("width", default: 30))
#let words = (
  "A greedy typesetter fills each line to the brim and never looks back, so one uncomfortably long word "
    + "can leave a hole that an earlier, slightly shorter line would have avoided. Weighing every way to "
    + "break the paragraph finds the one that looks calmest as a whole."
).split()

#let line(from, to) = words.slice(from, to).join(" ")

// The indices at which a line that starts at a word can end. A word that is too long gets a line to itself.
#let ends(from) = range(from + 1, words.len(), inclusive: true).filter(to => (
  to == from + 1 or line(from, to).len() <= width
))

// A line, followed by a layout of the remaining words. Only the last line may be short for free.
#let prepend(from, to, rest) = {
  let slack = if to == words.len() { 0 } else { width - line(from, to).len() }
  (cost: slack * slack + rest.cost, lines: (line(from, to), ..rest.lines))
}

#let greedy(from) = {
  if from == words.len() { return (cost: 0, lines: ()) }
  let to = ends(from).last()
  prepend(from, to, greedy(to))
}

// As written this tries every layout, and there are trillions. But recursive calls are cached, so it
// runs once for each word.
#let even(from) = {
  if from == words.len() { return (cost: 0, lines: ()) }
  ends(from).map(to => prepend(from, to, even(to))).sorted(key: layout => layout.cost).first()
}

#for (name, layout) in (Greedy: greedy(0), Even: even(0)) [
  = #name, with a raggedness of #layout.cost
  #for text in layout.lines [#text#(" " * calc.max(0, width - text.len()))| \ ]
]
