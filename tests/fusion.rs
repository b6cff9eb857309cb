//! Random chains of array stages must give the same results, output and errors fused as unfused.
//!
//! `Jit::Off` never fuses, so it is the reference. Each chain is made hot on plain data, and then
//! called at many lengths. `TERCEL_CHAINS` and `TERCEL_SEED` set how many chains, and the first one.

use std::process::Command;

use Item::{Group, Number, Pair};
use fastrand::Rng;
use tercel::{Engine, Jit, Language, Value};

const QUICK_CHAINS: usize = 60;
/// Enough passes for `Jit::Auto` to compile a kernel.
const HOT_LENGTH: usize = 800;
/// Beyond two rounds of any vector loop.
const LONGEST_SHORT: usize = 70;
/// Around the lengths from which sorts, and then maps, use threads.
const LONG_LENGTHS: [usize; 6] = [65_537, 65_535, 32_771, 32_769, 32_768, 32_767];

#[test]
fn short_abs_chains_agree() {
    check_short(Language::Abs);
}

#[test]
fn short_typst_chains_agree() {
    check_short(Language::Typst);
}

#[test]
fn long_abs_chains_agree_on_any_number_of_threads() {
    check_long(Language::Abs);
}

#[test]
fn long_typst_chains_agree_on_any_number_of_threads() {
    check_long(Language::Typst);
}

fn check_short(language: Language) {
    let cases = cases(language, 1, Case::short);
    let failing = check(&cases, &[(Jit::Eager, 1), (Jit::Auto, 1)]);
    if cases.len() >= QUICK_CHAINS {
        assert!(failing * 10 > cases.len(), "only {failing} chains met an error");
        let reports = Vec::from_iter(cases[..QUICK_CHAINS].iter().map(Case::explain));
        expect_share(&reports, "fused into one loop", 40);
        expect_share(&reports, "vectorised", 10);
    }
}

fn check_long(language: Language) {
    let cases = cases(language, 10, Case::long);
    check(&cases, &[(Jit::Auto, 1), (Jit::Auto, 2), (Jit::Eager, 2)]);
    if cases.len() >= QUICK_CHAINS / 10 {
        expect_share(&Vec::from_iter(cases.iter().map(Case::explain)), "on several threads", 30);
    }
}

/// One case for each `cost` of the chains that were asked for.
fn cases(language: Language, cost: usize, make: fn(Language, u64) -> Case) -> Vec<Case> {
    let setting = |name| std::env::var(name).ok().map(|text| text.parse::<usize>().expect(name));
    let count = setting("TERCEL_CHAINS").unwrap_or(QUICK_CHAINS).div_ceil(cost);
    (setting("TERCEL_SEED").unwrap_or(0) as u64..).take(count).map(|seed| make(language, seed)).collect()
}

/// Holds each tier to the reference. Gives how many cases met an error.
fn check(cases: &[Case], tiers: &[(Jit, usize)]) -> usize {
    let (mut failing, mut reports) = (0, Vec::new());
    for case in cases {
        let expected = case.run(Jit::Off, 1);
        failing += usize::from(expected.iter().any(|outcome| outcome.result.is_err()));
        reports.extend(tiers.iter().find_map(|&(jit, threads)| {
            let found = case.run(jit, threads);
            let call = expected.iter().zip(&found).position(|(expected, found)| expected != found)?;
            let [expected, found] = [&expected[call], &found[call]].map(|outcome| format!("{outcome:?}"));
            Some(format!(
                "TERCEL_SEED={} TERCEL_CHAINS=1 differs with {jit:?} on {threads} threads, in the last call of\n\
                 {}\nexpected {expected:.600}\n   found {found:.600}\n",
                case.seed,
                case.script(call + 1),
            ))
        }));
    }
    assert!(reports.is_empty(), "{}", reports.join("\n"));
    failing
}

fn expect_share(reports: &[String], remark: &str, percent: usize) {
    let count = reports.iter().filter(|it| it.contains(remark) && !it.contains("stage by stage")).count();
    println!("{count} of {} chains were {remark}", reports.len());
    assert!(count * 100 >= reports.len() * percent, "too few chains were {remark}");
}

/// A script that defines `run`, and the calls to make of it.
struct Case {
    language: Language,
    seed: u64,
    definitions: String,
    calls: Vec<Call>,
}

#[derive(Clone, Copy)]
struct Call {
    /// Whether to read the data that has edge values among it.
    edgy: bool,
    start: usize,
    length: usize,
    /// Whether the callbacks that can fail, or begin to have effects, do so.
    armed: bool,
}

impl Call {
    fn arguments(self) -> [i64; 4] {
        [self.edgy.into(), self.start as i64, self.length as i64, self.armed.into()]
    }
}

/// A value is kept as text, in which NaN equals itself and -0 differs from 0.
#[derive(PartialEq, Debug)]
struct Outcome {
    result: Result<String, String>,
    output: String,
}

impl Case {
    fn short(language: Language, seed: u64) -> Case {
        let mut writer = Writer { language, random: Rng::with_seed(seed) };
        let chain = writer.chain();
        // An error unfuses a chain for good, and the shortest arrays are the likeliest to give one.
        writer.case(seed, &chain, Vec::from_iter((0..=LONGEST_SHORT).rev()))
    }

    fn long(language: Language, seed: u64) -> Case {
        let mut writer = Writer { language, random: Rng::with_seed(seed) };
        let chain = writer.choose(LONG_CHAINS);
        writer.case(seed, &chain, LONG_LENGTHS.to_vec())
    }

    fn run(&self, jit: Jit, threads: usize) -> Vec<Outcome> {
        let mut engine = Engine::builder(self.language).jit(jit).threads(threads).capture_output().build();
        engine.eval(&self.definitions).unwrap_or_else(|error| panic!("{}\n{error}", self.definitions));
        let outcome = |call: &Call| {
            let result = engine.call("run", &call.arguments().map(Value::Int));
            let result = result.map(|value| format!("{value:?}")).map_err(|error| error.to_string());
            Outcome { result, output: engine.take_output() }
        };
        self.calls.iter().map(outcome).collect()
    }

    /// The definitions and the first so many calls, as one script.
    fn script(&self, calls: usize) -> String {
        let calls = self.calls[..calls].iter().map(|call| {
            let arguments = call.arguments().map(|number| number.to_string()).join(", ");
            format!("{}last = run({arguments});", if self.language == Language::Abs { "" } else { "let " })
        });
        format!("{}\n{}\nlast", self.definitions, Vec::from_iter(calls).join(" "))
    }

    /// What `--explain` says of the first calls. An engine does not tell how it ran a script.
    fn explain(&self) -> String {
        let language = if self.language == Language::Abs { "--lang=abs" } else { "--lang=typst" };
        let mut command = Command::new(env!("CARGO_BIN_EXE_tercel"));
        command.args([language, "--sandbox", "--threads=2", "--explain", "-e", &self.script(3)]);
        String::from_utf8(command.output().unwrap().stderr).unwrap()
    }
}

/// Fills in the templates below.
struct Writer {
    language: Language,
    random: Rng,
}

impl Writer {
    fn case(&mut self, seed: u64, chain: &str, lengths: Vec<usize>) -> Case {
        let longest = *lengths.iter().max().unwrap();
        let size = HOT_LENGTH.max(longest + LONGEST_SHORT);
        let mut edges = String::new();
        for _ in 0..self.random.usize(1..=4) {
            let place = self.random.usize(..longest + LONGEST_SHORT).to_string();
            edges += &self.fill(PLANT).replace("PLACE", &place);
        }
        let definitions = self.fill(SCRIPT).replace("SIZE", &size.to_string());
        let definitions = definitions.replace("EDGES", &edges).replace("CHAIN", chain);

        let (edgy_from, armed_from) =
            (self.random.usize(..lengths.len()), self.random.usize(..lengths.len()));
        let mut calls = vec![Call { edgy: false, start: 0, length: HOT_LENGTH, armed: false }];
        calls.extend(lengths.into_iter().enumerate().map(|(index, length)| {
            // A moving start brings each edge value into every lane.
            let start = self.random.usize(..LONGEST_SHORT);
            Call { edgy: index >= edgy_from, start, length, armed: index >= armed_from }
        }));
        Case { language: self.language, seed, definitions, calls }
    }

    fn chain(&mut self) -> String {
        let (mut chain, mut item) = (self.choose(SOURCES), Number);
        for _ in 0..self.random.usize(1..=4) {
            let fitting = Vec::from_iter(STAGES.iter().filter(|(takes, ..)| *takes == item));
            let &(_, gives, stages) = self.random.choice(fitting).unwrap();
            chain += &self.choose(stages);
            item = gives;
        }
        if item != Number && self.random.u8(..4) > 0 {
            chain += &self.choose(if item == Pair { PAIR_MAPS } else { GROUP_MAPS });
            item = Number;
        }
        let endings = if item == Number { NUMBER_ENDINGS } else { ANY_ENDINGS };
        self.choose(endings).replace('$', &chain)
    }

    fn choose(&mut self, templates: &[Template]) -> String {
        let side = self.side();
        let written = Vec::from_iter(templates.iter().filter(|template| !template[side].is_empty()));
        let template = *self.random.choice(written).unwrap();
        self.fill(template)
    }

    fn fill(&mut self, template: Template) -> String {
        let mut parts = template[self.side()].split('#');
        let mut text = parts.next().unwrap().to_owned();
        for part in parts {
            let (hole, rest) = part.split_at(part.find(|c: char| !c.is_alphabetic()).unwrap_or(part.len()));
            text += &match hole {
                "small" => self.random.u8(1..=5).to_string(),
                "element" => self.choose(ELEMENTS),
                "edge" => self.choose(EDGES),
                "number" => self.choose(NUMBERS),
                "test" => self.choose(TESTS),
                "step" => self.choose(STEPS),
                "order" => self.choose(ORDERS),
                // Most chains should stay pure, and so fused.
                "trouble" if self.random.u8(..4) == 0 => self.choose(TROUBLES),
                "trouble" => String::new(),
                _ => panic!("no hole is named {hole}"),
            };
            text += rest;
        }
        text
    }

    fn side(&self) -> usize {
        usize::from(self.language == Language::Typst)
    }
}

/// The same code in ABS and in Typst; empty where a language has none. `#name` is a hole.
type Template = [&'static str; 2];

/// What the elements of an array are.
#[derive(Clone, Copy, PartialEq)]
enum Item {
    Number,
    Pair,
    Group,
}

const fn both(code: &'static str) -> Template {
    [code, code]
}

const SCRIPT: Template = [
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

const PLANT: Template = ["edges[PLACE] = #edge; ", "edges.at(PLACE) = #edge; "];

const ELEMENTS: &[Template] =
    &[both("n"), both("n * 1000003"), both("n / 7 + 0.01"), both("n * 0.1 + 0.05"), both("n / 3 + 0.5")];

const EDGES: &[Template] = &[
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

const SOURCES: &[Template] = &[
    both("a"),
    both("a"),
    both("a"),
    both("a"),
    ["(1..n)", "range(n)"],
    ["(n..-k)", "range(n, -k, step: -#small)"],
];

const NUMBERS: &[Template] = &[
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

const TESTS: &[Template] = &[
    both("x > 0"),
    both("x <= k"),
    both("x != #small"),
    both("x * x < 200.5"),
    both("x > 1000000000000"),
    ["x > -9 && x < 30", "x > -9 and x < 30"],
    ["x % 2 == 0", "calc.rem(x, 2) == 0"],
    ["x", ""],
];

const STEPS: &[Template] =
    &[both("s + x"), both("s * 0.5 - x"), both("s * 3 + x"), both("if x > s { x } else { s }")];

/// All but the first two are no ordering.
const ORDERS: &[Template] = &[
    both("x < y"),
    both("x >= y"),
    both("true"),
    both("false"),
    both("x != y"),
    both("x * y > k"),
    ["(x + y * 2) % 3 == 0", "calc.rem(x + y * 2, 3) == 0"],
];

/// Statements that give a callback an effect or an error.
const TROUBLES: &[Template] = &[
    ["log.push(x); ", ""],
    ["if armed && x > #small { echo(x) }; ", ""],
    ["if armed { a[#small] = log.len(); log.push(x) }; ", ""],
    ["if armed && x < 0 { a.pop() }; ", ""],
    ["if armed && x > #small { x + \"text\" }; ", "if armed and x > #small { panic(x) }; "],
    ["if armed && x < -#small { x.missing() }; ", "if armed and x < -#small { let _ = ().at(0) }; "],
];

const NUMBER_MAPS: &[Template] = &[[".map(f(x) { #trouble#number })", ".map(x => { #trouble#number })"]];

const PAIR_MAPS: &[Template] = &[
    [".map(f(p) { p[0] * p[1] })", ".map(((x, y)) => x * y)"],
    [".map(f(p) { x = p[1]; #trouble x - p[0] })", ".map(p => { let x = p.at(1); #trouble x - p.at(0) })"],
];

const GROUP_MAPS: &[Template] = &[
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
const STAGES: &[(Item, Item, &[Template])] = &[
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
const ANY_ENDINGS: &[Template] = &[
    both("$"),
    both("$.len()"),
    ["for p in $ { log.push(p) }; 0", "for p in $ { (p,) }"],
    ["$.find(f(p) { p[0] > k })", "$.find(p => p.at(0) > k)"],
];

const NUMBER_ENDINGS: &[Template] = &[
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
const LONG_CHAINS: &[Template] = &[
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
