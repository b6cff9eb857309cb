//! Random chains of array stages must give the same results, output and errors fused as unfused.
//!
//! `Jit::Off` never fuses, so it is the reference. Each chain is made hot on plain data, and then
//! called at many lengths. `TERCEL_CHAINS` and `TERCEL_SEED` set how many chains, and the first one.

#[path = "../common/mod.rs"]
mod common;
mod templates;
mod writer;

use common::setting;
use tercel::{Engine, Jit, Language, Value};
use writer::Writer;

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
    let count = setting("TERCEL_CHAINS").unwrap_or(QUICK_CHAINS).div_ceil(cost);
    (setting("TERCEL_SEED").unwrap_or(0)..).take(count).map(|seed| make(language, seed)).collect()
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
        let mut writer = Writer::new(language, seed);
        let chain = writer.chain();
        // An error unfuses a chain for good, and the shortest arrays are the likeliest to give one.
        writer.case(seed, &chain, Vec::from_iter((0..=LONGEST_SHORT).rev()))
    }

    fn long(language: Language, seed: u64) -> Case {
        let mut writer = Writer::new(language, seed);
        let chain = writer.choose(templates::LONG_CHAINS);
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
        let mut command = common::sandboxed();
        command.args([language, "--threads=2", "--explain", "-e", &self.script(3)]);
        String::from_utf8(command.output().unwrap().stderr).unwrap()
    }
}
