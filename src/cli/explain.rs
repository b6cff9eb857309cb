//! Writes the journal out by source line, for `--explain`.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use tercel_ir::{Location, Position};
use tercel_runtime::journal::{Note, Subject};
use tercel_runtime::report::excerpt;
use tercel_runtime::{Tiering, Vm};

use super::paint;

/// Code that never got hot is worth a line only after this many calls or passes.
const NOTABLE_RUNS: u64 = 100;
/// Compiled code that the interpreter ran more often than this did more there than warm up.
const WARM_UP_RUNS: u64 = 50_000;

const FAST: &str = "32";
const SLOW: &str = "33";
const NEUTRAL: &str = "0";

/// The notes at one position, with their counts.
type Notes = BTreeMap<Note, u64>;

/// A sentence about a line, and its ANSI style.
type Remark = (String, &'static str);

pub fn report(vm: &Vm) -> String {
    let mut positions = BTreeMap::<Position, Notes>::new();
    for ((position, note), count) in vm.notes() {
        positions.entry(position).or_default().insert(note, count);
    }
    let places: Vec<(Location, Vec<Remark>)> = positions
        .iter()
        .filter_map(|(&position, notes)| {
            let at = vm.sources.borrow().locate(position)?;
            let remarks = remarks(vm, &at, notes);
            (!remarks.is_empty()).then_some((at, remarks))
        })
        .collect();
    if places.is_empty() {
        return "No loop or function ran often enough to be worth compiling.\n".to_owned();
    }
    places.chunk_by(|a, b| a.0.file == b.0.file).map(layout).collect::<Vec<_>>().join("\n")
}

/// One file's name, then each line that has remarks, with them below it.
fn layout(places: &[(Location, Vec<Remark>)]) -> String {
    let width = places.iter().map(|(at, _)| at.line.to_string().len()).max().unwrap_or(0);
    let mut text = paint(&format!("How {} ran", places[0].0.file), "1") + "\n";
    for line in places.chunk_by(|a, b| a.0.line == b.0.line) {
        let at = &line[0].0;
        _ = writeln!(text, "{:width$} | {}", at.line, excerpt(at.line_text.trim(), 1).0);
        let mut said = BTreeSet::new();
        for (remark, style) in line.iter().flat_map(|(_, remarks)| remarks) {
            if said.insert(remark) {
                _ = writeln!(text, "{:width$} |   = {}", "", paint(remark, style));
            }
        }
    }
    text
}

fn remarks(vm: &Vm, at: &Location, notes: &Notes) -> Vec<Remark> {
    let subjects: BTreeSet<&Subject> = notes
        .keys()
        .filter_map(|note| match note {
            Note::Native(subject) | Note::Inlined(subject) | Note::Interpreted(subject) => Some(subject),
            _ => None,
        })
        .collect();
    let tiers = subjects.into_iter().filter_map(|subject| tier(vm, subject, notes));
    let setbacks = notes.iter().filter_map(|(note, &count)| setback(vm, at, note, count));
    let sort =
        notes.contains_key(&Note::ThreadedSort).then(|| ("sorted on several threads".to_owned(), FAST));
    tiers.chain(sort).chain(setbacks.map(|text| (text, SLOW))).collect()
}

/// How a loop, a function or a chain ran.
fn tier(vm: &Vm, subject: &Subject, notes: &Notes) -> Option<Remark> {
    let has = |note: Note| notes.contains_key(&note);
    let runs = notes.get(&Note::Interpreted(subject.clone())).copied().unwrap_or(0);
    let interpreted = match subject {
        Subject::Function(_) => format!("{runs} calls"),
        Subject::Loop | Subject::Kernel(_) => format!("{runs} passes"),
    };
    let is_chain = matches!(subject, Subject::Kernel(stages) if stages.contains('.'));
    let (is_native, is_inlined) = (has(Note::Native(subject.clone())), has(Note::Inlined(subject.clone())));
    if !is_native && !is_inlined {
        let is_declined = notes.keys().any(|note| matches!(note, Note::Declined(_) | Note::Unfused(_)));
        let (why, style) = match vm.options.tiering {
            Tiering::Off => (", because of --jit off", NEUTRAL),
            _ if is_declined || runs > WARM_UP_RUNS => ("", SLOW),
            _ => (", too few to be worth compiling", NEUTRAL),
        };
        return (runs >= NOTABLE_RUNS)
            .then(|| (format!("{}: interpreted for {interpreted}{why}", name(subject)), style));
    }
    let qualities = [
        (true, "native"),
        (is_inlined, "inlined"),
        (is_chain, "fused into one loop"),
        (has(Note::Vectorised), "vectorised"),
        (has(Note::Threaded), "on several threads"),
    ];
    let held: Vec<&str> = qualities.into_iter().filter_map(|(holds, word)| holds.then_some(word)).collect();
    let text = format!("{}: {}", name(subject), held.join(", "));
    Some(if runs > WARM_UP_RUNS {
        (format!("{text}; but interpreted for {interpreted}"), SLOW)
    } else {
        (text, FAST)
    })
}

fn name(subject: &Subject) -> String {
    match subject {
        Subject::Loop => "loop".to_owned(),
        Subject::Function(name) if name.is_empty() => "unnamed function".to_owned(),
        Subject::Function(name) => format!("function {name}"),
        Subject::Kernel(stages) => stages.replace('.', " > "),
    }
}

/// What a note says against the speed of its line, if anything.
fn setback(vm: &Vm, at: &Location, note: &Note, count: u64) -> Option<String> {
    let times = match count {
        1 => "once".to_owned(),
        2 => "twice".to_owned(),
        _ => format!("{count} times"),
    };
    Some(match note {
        Note::Declined(why) => format!("not compiled: {why}"),
        Note::Unfused(why) => format!("ran stage by stage: {why}"),
        Note::Mixed(stored) if count == 1 => format!("storing {stored} made an array mixed"),
        Note::Mixed(stored) => format!("storing {stored} made {count} arrays mixed"),
        Note::BoxedNumbers => "takes numbers from a mixed array, so it checks each one".to_owned(),
        Note::Generic(operation) => format!("calls the runtime for {operation}"),
        Note::Left(why, cause) => {
            let place = match cause.and_then(|position| vm.sources.borrow().locate(position)) {
                Some(cause) if cause.file == at.file => format!(" at line {}", cause.line),
                Some(cause) => format!(" at {}:{}", cause.file, cause.line),
                None => String::new(),
            };
            format!("left native code {times}: {why}{place}")
        }
        Note::Native(_) | Note::Inlined(_) | Note::Interpreted(_) => return None,
        Note::Vectorised | Note::Threaded | Note::ThreadedSort => return None,
    })
}
