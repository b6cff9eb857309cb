//! Compiled code must notice every operand that is unlike those it was compiled for.
//!
//! A function of a few operations is made hot on some arguments, and then given others. Each result
//! and error must be the interpreter's. `TERCEL_TRIALS` and `TERCEL_SEED` set how many functions, and
//! the first one.

#[path = "../common/mod.rs"]
mod common;
mod vocabulary;

use common::setting;
use fastrand::Rng;
use tercel::{Engine, Jit, Language};
use vocabulary::Vocabulary;

const QUICK_TRIALS: u64 = 400;
/// Enough for `Jit::Eager` to compile a function, or to compile it again.
const REPEATS: usize = 3;

#[test]
fn abs_notices_new_operands() {
    check(Language::Abs, &vocabulary::ABS);
}

#[test]
fn typst_notices_new_operands() {
    check(Language::Typst, &vocabulary::TYPST);
}

#[test]
fn expr_notices_new_operands() {
    check(Language::Expr, &vocabulary::EXPR);
}

fn check(language: Language, words: &Vocabulary) {
    let (first, count) =
        (setting("TERCEL_SEED").unwrap_or(0), setting("TERCEL_TRIALS").unwrap_or(QUICK_TRIALS));
    let (mut calls, mut successes, mut reports) = (0, 0, Vec::new());
    for seed in first..first + count {
        let lines = script(words, &mut Rng::with_seed(seed));
        let [expected, found] = [Jit::Off, Jit::Eager].map(|jit| outcomes(language, jit, &lines));
        assert!(expected[0].is_ok(), "{} gives {:?}", lines[0], expected[0]);
        calls += expected.len();
        successes += expected.iter().filter(|outcome| outcome.is_ok()).count();
        if let Some(last) = (0..lines.len()).find(|&line| expected[line] != found[line]) {
            let mut shown = lines[..=last].to_vec();
            shown.dedup();
            let (shown, expected, found) = (shown.join("\n"), &expected[last], &found[last]);
            reports.push(format!("TERCEL_SEED={seed}\n{shown}\nexpected {expected:?}\n   found {found:?}\n"));
        }
    }
    assert!(reports.is_empty(), "{}", reports.join("\n"));
    assert!(count < QUICK_TRIALS || successes * 2 > calls, "only {successes} of {calls} calls succeeded");
}

fn outcomes(language: Language, jit: Jit, lines: &[String]) -> Vec<Result<String, String>> {
    let mut engine = Engine::builder(language).jit(jit).max_memory(32 << 20).build();
    let run = |line: &String| match engine.eval(line) {
        Ok(value) => Ok(format!("{value:?}")),
        Err(error) => Err(error.to_string()),
    };
    lines.iter().map(run).collect()
}

/// A definition, and calls of it that change one argument at a time.
fn script(words: &Vocabulary, rng: &mut Rng) -> Vec<String> {
    let (mut sorts, depth) = (Vec::new(), rng.usize(..3));
    let form = match rng.bool() {
        true => format!("{}{}", words.result, pick(words.numeric, rng)),
        false => pick(words.bodies, rng).to_owned(),
    };
    let body = expand(words, &form, depth, &mut sorts, rng);
    let names: Vec<String> = (0..sorts.len()).map(|index| format!("p{index}")).collect();
    let mut lines = vec![words.definition.replace("#params", &names.join(", ")).replace("#body", &body)];
    let mut arguments: Vec<&str> = sorts.iter().map(|&sort| words.values(sort)[rng.usize(..3)]).collect();
    for _ in 0..8 {
        lines.extend(std::iter::repeat_n(format!("probe({})", arguments.join(", ")), REPEATS));
        if let Some(changed) = rng.choice(0..sorts.len()) {
            let sort = if rng.u8(..8) == 0 { '?' } else { sorts[changed] };
            arguments[changed] = pick(words.values(sort), rng);
        }
    }
    lines
}

/// Fills the holes of a form with parameters, whose sorts it records, with constants, or with other forms.
fn expand(words: &Vocabulary, form: &str, depth: usize, sorts: &mut Vec<char>, rng: &mut Rng) -> String {
    let mut pieces = form.split('#');
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (sort, rest) = (piece.chars().next().expect("a hole names its sort"), &piece[1..]);
        let earlier = sorts.iter().position(|&known| known == sort);
        text += &match (rng.u8(..10), earlier) {
            (0..4, _) if depth > 0 && sort == 'n' => {
                format!("({})", expand(words, pick(words.numeric, rng), depth - 1, sorts, rng))
            }
            (4..6, _) if matches!(sort, 'n' | 'i' | 'k') => format!("({})", pick(words.values(sort), rng)),
            (6, Some(index)) => format!("p{index}"),
            _ => {
                sorts.push(sort);
                format!("p{}", sorts.len() - 1)
            }
        };
        text += rest;
    }
    text
}

fn pick<'a>(choices: &[&'a str], rng: &mut Rng) -> &'a str {
    choices[rng.usize(..choices.len())]
}
