//! Checks the programs of a range of seeds on all cores, and sums up what happened.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Mutex;
use std::{fmt, fs};

use crate::grammar::Grammar;
use crate::run::{Agreement, Ending, Fault, Mode, Runner};
use crate::tree::Tree;
use crate::{Language, generate, shrink};

/// One program in so many runs with `--explain`, which tells whether it reached native code. The others
/// run as users' scripts do.
const SAMPLING: u64 = 5;
/// One program in so many also runs with failing guards, which is the slowest mode.
const GUARD_SAMPLING: u64 = 4;

pub struct Plan {
    pub binary: PathBuf,
    pub seeds: Range<u64>,
    /// No more programs are started after so many failures, which are then likely to share a cause.
    pub max_failures: usize,
    /// A folder for the shrunk programs.
    pub keep: Option<PathBuf>,
}

#[derive(Default)]
pub struct Summary {
    pub programs: usize,
    /// How many programs ended in each error, told by its first words.
    errors: BTreeMap<String, usize>,
    pub sampled: usize,
    pub native_when_eager: usize,
    pub native_when_auto: usize,
    /// A report for each program that failed.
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
        writeln!(f, "{programs} programs agreed, {} failed", self.failures.len())?;
        writeln!(f, "of {sampled} sampled, {eager} reached native code with eager and {auto} with auto")?;
        writeln!(f, "{} ended in an error, most often:", self.ended_in_error())?;
        let mut errors = Vec::from_iter(&self.errors);
        errors.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        errors.iter().take(12).try_for_each(|(words, count)| writeln!(f, "{count:>8}  {words}"))
    }
}

struct Campaign<'a> {
    plan: &'a Plan,
    language: &'a Language,
    grammar: Grammar,
    seeds: Mutex<Range<u64>>,
    summary: Mutex<Summary>,
}

pub fn run(plan: &Plan, language: &Language) -> Summary {
    let grammar = Grammar::parse(language.grammar);
    let campaign =
        Campaign { plan, language, grammar, seeds: plan.seeds.clone().into(), summary: Mutex::default() };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| campaign.work(&Runner::new(&plan.binary, language)));
        }
    });
    campaign.summary.into_inner().unwrap()
}

impl Campaign<'_> {
    fn work(&self, runner: &Runner<'_>) {
        for seed in std::iter::from_fn(|| self.seeds.lock().unwrap().next()) {
            let program = generate::program(&self.grammar, seed);
            if let Err(fault) = self.check(runner, seed, &program.to_string()) {
                let report = self.report(runner, seed, program, fault);
                println!("{report}");
                let failures = &mut self.summary.lock().unwrap().failures;
                failures.push(report);
                if failures.len() >= self.plan.max_failures {
                    *self.seeds.lock().unwrap() = 0..0;
                }
            }
        }
    }

    fn check(&self, runner: &Runner<'_>, seed: u64, program: &str) -> Result<(), Fault> {
        let is_sampled = seed.is_multiple_of(SAMPLING);
        let mut modes = vec![Mode::Eager, Mode::Auto];
        modes.extend(seed.is_multiple_of(GUARD_SAMPLING).then_some(Mode::FailingGuards(seed)));
        let Agreement { outcome, native } = runner.compare(program, &modes, is_sampled)?;
        let has_failed = outcome.ending == Ending::ScriptError;
        // Every tier would agree on a syntax error, and nothing would have been tested.
        let is_valid = !has_failed || !outcome.output.is_empty() || runner.parses();
        assert!(is_valid, "the grammar is wrong: seed {seed} gives\n{}", outcome.errors);

        let mut summary = self.summary.lock().unwrap();
        summary.programs += 1;
        if has_failed {
            *summary.errors.entry(first_words(&outcome.errors)).or_default() += 1;
        }
        summary.sampled += usize::from(is_sampled);
        summary.native_when_eager += usize::from(native.contains(&Mode::Eager));
        summary.native_when_auto += usize::from(native.contains(&Mode::Auto));
        Ok(())
    }

    fn report(&self, runner: &Runner<'_>, seed: u64, program: Tree, mut fault: Fault) -> String {
        // A smaller program must fail in the same way, or it could drift to another fault.
        let shrunk = shrink::shrink(&self.grammar, program, |text| {
            match runner.compare(text, &[fault.mode], fault.explains) {
                Err(next) if (next.mode, next.ending) == (fault.mode, fault.ending) => {
                    fault = next;
                    true
                }
                _ => false,
            }
        });
        let (options, Fault { ending, evidence, .. }) = (fault.options(), fault);
        let Language { name, extension, comment, .. } = self.language;
        if let Some(folder) = &self.plan.keep {
            let script = format!("{comment} {options}\n{shrunk}");
            fs::create_dir_all(folder)
                .and_then(|()| fs::write(folder.join(format!("seed_{seed}.{extension}")), script))
                .unwrap_or_else(|error| panic!("cannot write to {}: {error}", folder.display()));
        }
        format!(
            "TERCEL_LANGUAGE={name} TERCEL_SEED={seed} TERCEL_PROGRAMS=1 fails with {options} ({ending:?})\n\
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
