//! Reads a grammar: weighted templates of text with typed holes. `README.md` has the notation.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

/// The name of a rule, or the sort of a variable.
pub type Name = &'static str;

pub struct Grammar {
    pub rules: BTreeMap<Name, Vec<Production>>,
}

pub struct Production {
    pub weight: usize,
    pub attributes: Vec<Attribute>,
    pub pieces: Vec<Piece>,
}

impl Production {
    pub fn is_leaf(&self) -> bool {
        !self.pieces.iter().any(|piece| matches!(piece, Piece::Rule(_) | Piece::List(..) | Piece::Block))
    }
}

#[derive(Clone, Copy)]
pub enum Attribute {
    /// Its holes run so many times, or it costs as much as if they did.
    Repeats(usize),
    /// A function, every call of which is marked as repeating so many times.
    Weighs(usize),
    /// Clears every flag.
    Function,
    /// The variables around it cannot be written.
    Sealed,
    /// It is likely to end the program with an error.
    Risky,
    Sets(Name),
    Needs(Name),
}

pub enum Piece {
    Text(&'static str),
    Rule(Name),
    Word(Vec<&'static str>),
    Number(RangeInclusive<usize>),
    Read(Name),
    Write(Name),
    /// A new variable for the rest of the production.
    Bind(Name),
    /// A new variable for what follows the production.
    Declare(Name),
    /// The production's variable of this index, once more.
    Again(usize),
    /// Statements whose variables last to the end of the production.
    List(Name, RangeInclusive<usize>),
    /// Statements whose variables end with them.
    Block,
    /// Statements that show every variable.
    State,
}

impl Grammar {
    pub fn parse(text: &'static str) -> Grammar {
        let (mut rules, mut heading) = (BTreeMap::<Name, Vec<Production>>::new(), Vec::new());
        for line in text.lines().filter(|line| !line.is_empty() && !line.trim_start().starts_with("//")) {
            if !line.starts_with(' ') {
                heading = line.trim_end_matches(':').split(' ').collect();
                continue;
            }
            let (first, rest) = line.trim_start().split_once(' ').unwrap_or((line.trim_start(), ""));
            for &name in &heading {
                let productions = rules.entry(name).or_default();
                if let Ok(weight) = first.parse() {
                    productions.push(production(weight, rest));
                } else {
                    let continued = productions.last_mut().expect("a rule starts with a weight");
                    continued.pieces.push(Piece::Text("\n"));
                    continued.pieces.extend(pieces(line.trim_start()));
                }
            }
        }
        let grammar = Grammar { rules };
        grammar.check_references();
        grammar
    }

    /// A misspelt sort would otherwise silently disable its productions.
    fn check_references(&self) {
        let pieces = || self.rules.values().flatten().flat_map(|production| &production.pieces);
        let is_made =
            |sort| pieces().any(|piece| matches!(*piece, Piece::Bind(s) | Piece::Declare(s) if s == sort));
        for piece in pieces() {
            match *piece {
                Piece::Rule(name) | Piece::List(name, _) => {
                    assert!(self.rules.contains_key(name), "no rule {name}")
                }
                Piece::Read(sort) | Piece::Write(sort) => assert!(is_made(sort), "no variable is a {sort}"),
                _ => {}
            }
        }
    }
}

fn production(weight: usize, text: &'static str) -> Production {
    let (attributes, template) =
        text.strip_prefix('<').and_then(|text| text.split_once('>')).unwrap_or(("", text));
    let attributes = attributes.split_whitespace().map(attribute).collect();
    Production { weight, attributes, pieces: pieces(template.trim_start()) }
}

fn attribute(word: &'static str) -> Attribute {
    match (word, word.split_at(1)) {
        ("function", _) => Attribute::Function,
        ("sealed", _) => Attribute::Sealed,
        ("risky", _) => Attribute::Risky,
        (_, ("x", count)) => Attribute::Repeats(number(count)),
        (_, ("=", weight)) => Attribute::Weighs(number(weight)),
        (_, ("+", flag)) => Attribute::Sets(flag),
        (_, ("?", flag)) => Attribute::Needs(flag),
        _ => panic!("no attribute {word}"),
    }
}

fn pieces(template: &'static str) -> Vec<Piece> {
    let mut parts = template.split('#');
    let mut pieces = Vec::from_iter(parts.next().map(Piece::Text));
    for (piece, text) in parts.map(hole) {
        pieces.extend([piece, Piece::Text(text)]);
    }
    pieces
}

/// The hole that starts the text after a `#`, and the rest of the text.
fn hole(text: &'static str) -> (Piece, &'static str) {
    let (mark, after) = text.split_at(1);
    let closed_by = |closing| after.split_once(closing).unwrap_or_else(|| panic!("#{text} is not closed"));
    let ((inside, rest), piece): (_, fn(&'static str) -> Piece) = match mark {
        "{" => (closed_by('}'), |words| Piece::Word(words.split(' ').collect())),
        "<" => (closed_by('>'), |bounds| Piece::Number(range(bounds))),
        "[" => (closed_by(']'), list),
        "?" => (split_name(after), Piece::Read),
        "!" => (split_name(after), Piece::Write),
        ":" => (split_name(after), Piece::Bind),
        "+" => (split_name(after), Piece::Declare),
        _ if mark.parse::<usize>().is_ok() => ((mark, after), |digit| Piece::Again(number(digit) - 1)),
        _ => (split_name(text), |name| match name {
            "block" => Piece::Block,
            "state" => Piece::State,
            _ => Piece::Rule(name),
        }),
    };
    (piece(inside), rest)
}

fn split_name(text: &str) -> (&str, &str) {
    text.split_at(text.find(|next: char| !next.is_ascii_lowercase() && next != '_').unwrap_or(text.len()))
}

fn list(text: &'static str) -> Piece {
    let (rule, count) = text.split_once(' ').unwrap_or((text, "1..1"));
    Piece::List(rule, range(count))
}

fn range(text: &str) -> RangeInclusive<usize> {
    let (least, most) = text.split_once("..").unwrap_or_else(|| panic!("{text} is no range"));
    number(least)..=number(most)
}

fn number(text: &str) -> usize {
    text.parse().unwrap_or_else(|_| panic!("{text} is no number"))
}
