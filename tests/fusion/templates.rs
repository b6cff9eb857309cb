//! The pieces of the scripts.

use Item::{Group, Number, Pair};

/// The same code in ABS and in Typst; empty where a language has none. `#name` is a hole.
pub type Template = [&'static str; 2];

/// What the elements of an array are.
#[derive(Clone, Copy, PartialEq)]
pub enum Item {
    Number,
    Pair,
    Group,
}

const fn both(code: &'static str) -> Template {
    [code, code]
}

pub const SCRIPT: Template = [
    "plain = []; other = []
for i in 1..SIZE { n = i * 7919 % 101 - 50; plain.push(#element); n = i * 31 % 17 - 8; other.push(#element) }
edges = plain[:]; EDGES
f half(x) { x / 2 }
f chain(a, b, n, k, armed, log) { CHAIN }
f run(edgy, start, n, armed) {
    log = []; source = if edgy == 1 { edges } else { plain }
    return [chain(source[start:start + n], other[:n + start % 3], n, #small, armed == 1, log), log]
}",
    "let plain = (); let other = ()
for i in range(SIZE) {
    let n = calc.rem(i * 7919, 101) - 50; plain.push(#element); n = calc.rem(i * 31, 17) - 8; other.push(#element)
}
let edges = plain; EDGES
let half(x) = x / 2
let chain(a, b, n, k, armed) = { CHAIN }
let run(edgy, start, n, armed) = {
    let source = if edgy == 1 { edges } else { plain }
    chain(source.slice(start, start + n), other.slice(0, n + calc.rem(start, 3)), n, #small, armed == 1)
}",
];

pub const PLANT: Template = ["edges[PLACE] = #edge; ", "edges.at(PLACE) = #edge; "];

pub const ELEMENTS: &[Template] =
    &[both("n"), both("n * 1000003"), both("n / 7 + 0.01"), both("n * 0.1 + 0.05"), both("n / 3 + 0.5")];

pub const EDGES: &[Template] = &[
    both("0"),
    both("0.1"),
    both("2147483648"),
    both("9007199254740991"),
    both("-9007199254740992"),
    both("9223372036854775807"),
    both("-9223372036854775807 - 1"),
    both("1.7e308"),
    both("5e-324"),
    ["0 * -1", "-0.0"],
    ["0 / 0", "float.nan"],
    ["1 / 0", "float.inf"],
    ["-1 / 0", "-float.inf"],
    ["null", "none"],
    both("\"text\""),
];

pub const SOURCES: &[Template] = &[
    both("a"),
    both("a"),
    both("a"),
    both("a"),
    ["(1..n)", "range(n)"],
    ["(n..-k)", "range(n, -k, step: -#small)"],
];

pub const NUMBERS: &[Template] = &[
    both("x * 1.5 + k"),
    both("x * x"),
    both("x + #small"),
    both("x * -k"),
    both("-x"),
    both("(x * 0.3 - 1) * x + 0.7"),
    both("x / #small"),
    both("k / x"),
    both("half(x) - 1"),
    both("x * 4294967296"),
    both("if x > #small { x } else { 0.5 }"),
    ["x % 7", "calc.rem(x, 7)"],
    ["x.floor()", "calc.floor(x)"],
    ["(x * x) ** 0.5", "calc.sqrt(calc.abs(x))"],
];

pub const TESTS: &[Template] = &[
    both("x > 0"),
    both("x <= k"),
    both("x != #small"),
    both("x * x < 200.5"),
    both("x > 1000000000000"),
    ["x > -9 && x < 30", "x > -9 and x < 30"],
    ["x % 2 == 0", "calc.rem(x, 2) == 0"],
    ["x", ""],
];

pub const STEPS: &[Template] =
    &[both("s + x"), both("s * 0.5 - x"), both("s * 3 + x"), both("if x > s { x } else { s }")];

/// All but the first two are no ordering.
pub const ORDERS: &[Template] = &[
    both("x < y"),
    both("x >= y"),
    both("true"),
    both("false"),
    both("x != y"),
    both("x * y > k"),
    ["(x + y * 2) % 3 == 0", "calc.rem(x + y * 2, 3) == 0"],
];

/// Statements that give a callback an effect or an error.
pub const TROUBLES: &[Template] = &[
    ["log.push(x); ", ""],
    ["if armed && x > #small { echo(x) }; ", ""],
    ["if armed { a[#small] = log.len(); log.push(x) }; ", ""],
    ["if armed && x < 0 { a.pop() }; ", ""],
    ["if armed && x > #small { x + \"text\" }; ", "if armed and x > #small { panic(x) }; "],
    ["if armed && x < -#small { x.missing() }; ", "if armed and x < -#small { let _ = ().at(0) }; "],
];

const NUMBER_MAPS: &[Template] = &[[".map(f(x) { #trouble#number })", ".map(x => { #trouble#number })"]];

pub const PAIR_MAPS: &[Template] = &[
    [".map(f(p) { p[0] * p[1] })", ".map(((x, y)) => x * y)"],
    [".map(f(p) { x = p[1]; #trouble x - p[0] })", ".map(p => { let x = p.at(1); #trouble x - p.at(0) })"],
];

pub const GROUP_MAPS: &[Template] = &[
    [".map(f(w) { w.sum() })", ".map(w => w.sum())"],
    [".map(f(w) { w[-1] - w[0] * w.len() })", ".map(w => w.last() - w.first() * w.len())"],
    [".map(f(w) { w.max() })", ".map(w => calc.max(..w))"],
];

const VIEWS: &[Template] = &[
    [".reverse()", ".rev()"],
    [".slice(#small, n - k)", ".slice(#small)"],
    ["[#small:-#small]", ".slice(0, -#small)"],
];

const TUPLE_FILTERS: &[Template] = &[[".filter(f(p) { p[0] < p[-1] })", ".filter(p => p.at(0) < p.at(-1))"]];

/// What each group of stages takes, and what it gives.
pub const STAGES: &[(Item, Item, &[Template])] = &[
    (Number, Number, NUMBER_MAPS),
    (Number, Number, NUMBER_MAPS),
    (Number, Number, &[[".filter(f(x) { #trouble#test })", ".filter(x => { #trouble#test })"]]),
    (Number, Number, VIEWS),
    (Number, Pair, &[both(".zip(b)"), both(".enumerate()"), ["", ".enumerate(start: k)"]]),
    (Number, Group, &[both(".windows(#small)"), both(".windows(k)"), [".chunk(#small)", ".chunks(#small)"]]),
    (Pair, Number, PAIR_MAPS),
    (Pair, Pair, TUPLE_FILTERS),
    (Pair, Pair, VIEWS),
    (Group, Number, GROUP_MAPS),
    (Group, Group, TUPLE_FILTERS),
    (Group, Group, VIEWS),
];

/// `$` stands for the chain so far.
pub const ANY_ENDINGS: &[Template] = &[
    both("$"),
    both("$.len()"),
    ["for p in $ { log.push(p) }; 0", "for p in $ { (p,) }"],
    ["$.find(f(p) { p[0] > k })", "$.find(p => p.at(0) > k)"],
];

pub const NUMBER_ENDINGS: &[Template] = &[
    both("$"),
    both("$"),
    both("$.len()"),
    both("$.sum()"),
    ["$.sum()", "$.sum(default: 0)"],
    both("$.product()"),
    ["$.min()", "calc.min(..$)"],
    ["$.max()", "calc.max(..$)"],
    ["$.reduce(f(s, x) { #trouble#step }, 0)", "$.fold(0, (s, x) => { #trouble#step })"],
    ["", "$.reduce((s, x) => { #trouble#step })"],
    ["$.some(f(x) { #trouble#test })", "$.any(x => { #trouble#test })"],
    ["$.every(f(x) { #trouble#test })", "$.all(x => { #trouble#test })"],
    ["$.find(f(x) { #trouble#test })", "$.find(x => { #trouble#test })"],
    ["$.position(f(x) { #trouble#test })", "$.position(x => { #trouble#test })"],
    ["s = 0; for x in $ { #trouble s = #step }; s", "let s = 0; for x in $ { #trouble s = #step }; s"],
    ["$.sort()", "$.sorted()"],
    ["$.sort_by(f(x) { #trouble#number })", "$.sorted(key: x => { #trouble#number })"],
    ["$.sort_with(f(x, y) { #trouble#order })", "$.sorted(by: (x, y) => { #trouble#order })"],
    ["", "$.sorted(key: x => #number, by: (x, y) => #order)"],
];

/// The shapes that threads can share.
pub const LONG_CHAINS: &[Template] = &[
    ["a.map(f(x) { #trouble#number })", "a.map(x => { #trouble#number })"],
    [
        "a.map(f(x) { #number }).reverse().map(f(x) { #number })",
        "a.map(x => #number).rev().map(x => #number)",
    ],
    ["a.zip(b).map(f(p) { p[0] * p[1] })", "a.zip(b).map(((x, y)) => x * y)"],
    ["(1..n).map(f(x) { #number })", "range(n).map(x => #number)"],
    ["a.map(f(x) { #number }).sort()", "a.map(x => #number).sorted()"],
    ["a.sort_by(f(x) { #number })", "a.sorted(key: x => #number)"],
];
