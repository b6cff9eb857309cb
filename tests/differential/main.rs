//! Differential testing: generated programs must do the same in every tier. `README.md` says how to run long.

mod campaign;
mod generate;
mod grammar;
mod run;
mod shrink;
mod tree;

use std::path::PathBuf;

use grammar::Grammar;

const QUICK_PROGRAMS: u64 = 50;
/// Fewer programs than this say little about the grammar as a whole.
const REPRESENTATIVE: usize = 50;

struct Language {
    name: &'static str,
    extension: &'static str,
    error_status: i32,
    grammar: &'static str,
}

const ABS: Language =
    Language { name: "abs", extension: "abs", error_status: 99, grammar: include_str!("grammars/abs.txt") };
const TYPST: Language = Language {
    name: "typst",
    extension: "typc",
    error_status: 1,
    grammar: include_str!("grammars/typst.txt"),
};
const EXPR: Language =
    Language { name: "expr", extension: "expr", error_status: 1, grammar: include_str!("grammars/expr.txt") };

fn setting<T: std::str::FromStr>(variable: &str) -> Option<T> {
    let text = std::env::var(variable).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{variable} cannot be {text}")))
}

fn check(language: &Language) {
    if let Some(only) = setting::<String>("TERCEL_LANGUAGE").filter(|only| only != language.name) {
        assert!([ABS, TYPST, EXPR].iter().any(|known| known.name == only), "no language is named {only}");
        return;
    }
    let binary: PathBuf = setting("TERCEL_BINARY").unwrap_or_else(|| env!("CARGO_BIN_EXE_tercel").into());
    let (first, count) =
        (setting("TERCEL_SEED").unwrap_or(0), setting("TERCEL_PROGRAMS").unwrap_or(QUICK_PROGRAMS));
    if count == 1 {
        println!("{}", generate::program(&Grammar::parse(language.grammar), first));
    }
    let summary = campaign::run(&std::path::absolute(binary).unwrap(), language, first..first + count);
    println!("{}: {summary}", language.name);
    assert!(summary.failures.is_empty(), "{}", summary.failures.join("\n"));
    let runs_long = summary.programs < REPRESENTATIVE || summary.ended_in_error() * 2 < summary.programs;
    assert!(runs_long, "too many programs end in an error");
}

#[test]
fn the_tiers_agree_on_abs() {
    check(&ABS);
}

#[test]
fn the_tiers_agree_on_typst() {
    check(&TYPST);
}

#[test]
fn the_tiers_agree_on_expr() {
    check(&EXPR);
}

#[cfg(unix)]
#[test]
fn a_disagreement_is_found_and_shrunk() {
    // A stand-in for the command, whose `auto` mode misreads every `while`.
    let faulty = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/differential/faulty.sh");
    let summary = campaign::run(&faulty, &ABS, 0..100);
    let report = summary.failures.first().expect("some program has a `while`");
    assert!(report.contains("fails with --jit auto") && report.contains("while"), "{report}");
    assert!(report.len() < 900, "{report}");
}
