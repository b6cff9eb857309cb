//! "Did you mean" for a name that does not exist.

use crate::vm::Vm;

/// The candidate that `name` is most likely a slip for, as a hint.
pub fn among<S: AsRef<str>>(name: &str, candidates: impl IntoIterator<Item = S>) -> Option<String> {
    // Comparing takes quadratic time, and nobody types so long a name.
    const LONGEST: usize = 64;
    (name.len() <= LONGEST).then_some(())?;
    let tolerance = (name.chars().count() / 3).min(3);
    let distance =
        |candidate: &str| match strsim::osa_distance(&name.to_lowercase(), &candidate.to_lowercase()) {
            // `length` for `len`, or `rev` for `reverse`.
            far if far > tolerance && name.len().min(candidate.len()) >= 3 => {
                (name.starts_with(candidate) || candidate.starts_with(name)).then_some(tolerance + 1)
            }
            near => (near <= tolerance).then_some(near),
        };
    let others = candidates
        .into_iter()
        .filter(|candidate| candidate.as_ref() != name && candidate.as_ref().len() <= LONGEST);
    // At an equal distance, the likelier one has more of the letters that were typed.
    let scored = others.filter_map(|other| {
        let other = other.as_ref();
        let lost = name.chars().filter(|&letter| !other.contains(letter)).count();
        Some((distance(other)?, lost, other.to_owned()))
    });
    scored.min().map(|(.., best)| format!("did you mean `{best}`?"))
}

/// A hint for an unknown variable or function, from the calling source's words and the given names.
pub fn for_name<'a>(vm: &Vm, name: &str, builtins: impl Iterator<Item = &'a str>) -> Option<String> {
    let source = vm.calling_source()?;
    let is_part = |c: char| c.is_alphanumeric() || c == '_' || (c == '-' && name.contains('-'));
    let words = source.text.split(|c| !is_part(c)).filter(|word| word.starts_with(char::is_alphabetic));
    let globals = vm.globals.defined_names();
    let mut known: Vec<&str> = builtins.collect();
    known.extend(words.filter(|word| word.len().abs_diff(name.len()) <= 3));
    known.extend(globals.iter().map(|global| &**global));
    among(name, known)
}
