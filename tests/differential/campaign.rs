//! Checks the programs of a range of seeds on all cores, and sums up what happened.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

use crate::grammar::Grammar;
use crate::run::{Ending, Fault, Mode, Runner};
use crate::tree::Tree;
use crate::{Language, generate, shrink};

/// Finding out whether a program reaches native code takes further runs, so only one in so many is asked.
const SAMPLING: u64 = 5;

#[derive(Default)]
pub struct Summary {
    pub programs: usize,
    /// How many programs ended in each error, told by its first words.
    errors: BTreeMap<String, usize>,
    pub sampled: usize,
    pub native_when_eager: usize,
    pub native_when_auto: usize,
    /// A report for each program that failed. No more are started after the first.
    pub failures: Vec<String>,
}

impl Summary {
    pub fn ended_in_error(&self) -> usize {
        self.errors.values().sum()
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Summary { programs, sampled, native_when_eager: eager, native_when_auto: auto, .. } = self;
        writeln!(f, "{programs} programs agreed")?;
        writeln!(f, "of {sampled} sampled, {eager} reached native code with eager and {auto} with auto")?;
        writeln!(f, "{} ended in an error, most often:", self.ended_in_error())?;
        let mut errors = Vec::from_iter(&self.errors);
        errors.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        errors.iter().take(12).try_for_each(|(words, count)| writeln!(f, "{count:>8}  {words}"))
    }
}

struct Campaign<'a> {
    language: &'a Language,
    grammar: Grammar,
    seeds: Mutex<Range<u64>>,
    summary: Mutex<Summary>,
}

pub fn run(binary: &Path, language: &Language, seeds: Range<u64>) -> Summary {
    let grammar = Grammar::parse(language.grammar);
    let campaign = Campaign { language, grammar, seeds: seeds.into(), summary: Mutex::default() };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| campaign.work(&Runner::new(binary, language)));
        }
    });
    campaign.summary.into_inner().unwrap()
}

impl Campaign<'_> {
    fn work(&self, runner: &Runner<'_>) {
        for seed in std::iter::from_fn(|| self.seeds.lock().unwrap().next()) {
            let program = generate::program(&self.grammar, seed);
            if let Err(fault) = self.check(runner, seed, &program.to_string()) {
                *self.seeds.lock().unwrap() = 0..0;
                let report = self.report(runner, seed, program, fault);
                self.summary.lock().unwrap().failures.push(report);
            }
        }
    }

    fn check(&self, runner: &Runner<'_>, seed: u64, program: &str) -> Result<(), Fault> {
        let outcome = runner.compare(program, &[Mode::Eager, Mode::Auto, Mode::FailingGuards(seed)])?;
        let has_failed = outcome.ending == Ending::ScriptError;
        // Every tier would agree on a syntax error, and nothing would have been tested.
        let is_valid = !has_failed || !outcome.output.is_empty() || runner.parses(program);
        assert!(is_valid, "the grammar is wrong: seed {seed} gives\n{}", outcome.errors);
        let native = seed
            .is_multiple_of(SAMPLING)
            .then(|| [Mode::Eager, Mode::Auto].map(|mode| runner.reaches_native_code(program, mode)));

        let mut summary = self.summary.lock().unwrap();
        summary.programs += 1;
        if has_failed {
            *summary.errors.entry(first_words(&outcome.errors)).or_default() += 1;
        }
        if let Some([eager, auto]) = native {
            summary.sampled += 1;
            summary.native_when_eager += usize::from(eager);
            summary.native_when_auto += usize::from(auto);
        }
        Ok(())
    }

    fn report(&self, runner: &Runner<'_>, seed: u64, program: Tree, mut fault: Fault) -> String {
        // A smaller program must fail in the same way, or it could drift to another fault.
        let shrunk =
            shrink::shrink(&self.grammar, program, |text| match runner.compare(text, &[fault.mode]) {
                Err(next) if (next.mode, next.ending) == (fault.mode, fault.ending) => {
                    fault = next;
                    true
                }
                _ => false,
            });
        let Fault { mode, ending, evidence } = fault;
        let name = self.language.name;
        format!(
            "TERCEL_LANGUAGE={name} TERCEL_SEED={seed} TERCEL_PROGRAMS=1 fails with {mode} ({ending:?})\n\
             --- the shrunk program\n{shrunk}{evidence}"
        )
    }
}

/// The start of a message, before it quotes anything of one program.
fn first_words(errors: &str) -> String {
    let message = errors.lines().next().and_then(|line| line.split_once(": ")).map_or("", |(_, rest)| rest);
    let words =
        message.split(' ').take(5).take_while(|word| !word.contains(|next: char| next.is_ascii_digit()));
    words.collect::<Vec<_>>().join(" ")
}
