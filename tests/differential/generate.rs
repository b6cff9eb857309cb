//! Expands a grammar into a program.
//!
//! Programs end because each loop states its passes, and nested loops may not multiply past a budget.
//! A function that weighs `w` gets less than `w` of that budget and each call of it takes `w`, so it
//! can call only lighter functions, however their names are rebound.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::grammar::{Attribute, Grammar, Name, Piece, Production};
use crate::tree::Tree;

/// How often any one expression may run for each statement around it.
const BUDGET: usize = 6_000;
const MAX_NESTED_BLOCKS: usize = 3;
/// Leaves grow likelier with depth, and are certain from here on if a rule has any.
const LEAF_DEPTH: usize = 5;
const MAX_DEPTH: usize = 9;

pub fn program(grammar: &Grammar, seed: u64) -> Tree {
    let mut generator = Generator::new(grammar, Rng::with_seed(seed));
    generator.bias();
    generator.expand("program", Context::default())
}

/// What a rule gives when it always takes its first production.
pub fn plainest(grammar: &Grammar, rule: Name) -> Tree {
    Generator::new(grammar, Rng::with_seed(0)).expand(rule, Context::default())
}

struct Variable {
    name: String,
    sort: Name,
}

/// What a hole inherits from the productions around it.
#[derive(Clone)]
struct Context {
    repeats: usize,
    /// Of rules within the current statement.
    depth: usize,
    blocks: usize,
    flags: Vec<Name>,
    /// The variables before this index cannot be written.
    sealed: usize,
}

impl Default for Context {
    fn default() -> Context {
        Context { repeats: 1, depth: 0, blocks: 0, flags: Vec::new(), sealed: 0 }
    }
}

struct Generator<'g> {
    grammar: &'g Grammar,
    rng: Rng,
    /// This program's weight for each production. Without weights, each rule takes its first.
    weights: BTreeMap<Name, Vec<usize>>,
    /// How many more risky productions it may have.
    risks: usize,
    visible: Vec<Variable>,
    names_used: usize,
}

impl<'g> Generator<'g> {
    fn new(grammar: &'g Grammar, rng: Rng) -> Generator<'g> {
        Generator { grammar, rng, weights: BTreeMap::new(), risks: 0, visible: Vec::new(), names_used: 0 }
    }

    /// Drops some productions and favours others. Programs with few features, used densely, reach
    /// combinations that an even mix almost never does.
    fn bias(&mut self) {
        self.risks = [0, 0, 2, 3][self.rng.usize(..4)];
        for (&name, productions) in &self.grammar.rules {
            let biased =
                |production: &Production| production.weight * [0, 1, 1, 1, 1, 4][self.rng.usize(..6)];
            self.weights.insert(name, productions.iter().map(biased).collect());
        }
    }

    fn expand(&mut self, rule: Name, context: Context) -> Tree {
        let production = self.choose(rule, &context);
        Tree::Rule(rule, self.fill(production, context, Vec::new()))
    }

    fn choose(&mut self, rule: Name, context: &Context) -> &'g Production {
        let productions = &self.grammar.rules[rule];
        let Some(weights) = self.weights.get(rule).filter(|_| context.depth < MAX_DEPTH) else {
            return &productions[0];
        };
        let weighted = productions.iter().zip(weights.iter().copied());
        let mut open: Vec<_> =
            weighted.filter(|&(next, weight)| weight > 0 && self.fits(next, context)).collect();
        if self.rng.usize(1..LEAF_DEPTH) < context.depth && open.iter().any(|(next, _)| next.is_leaf()) {
            open.retain(|(next, _)| next.is_leaf());
        }
        let mut ticket = self.rng.usize(..open.iter().map(|(_, weight)| weight).sum::<usize>().max(1));
        for (production, weight) in open {
            if ticket < weight {
                return production;
            }
            ticket -= weight;
        }
        &productions[0]
    }

    fn fits(&self, production: &Production, context: &Context) -> bool {
        let allows = |attribute: &Attribute| match *attribute {
            Attribute::Repeats(times) => context.repeats * times <= BUDGET,
            // An error is worth most in code that has had time to be compiled.
            Attribute::Risky => self.risks > 0 && context.repeats > 1,
            Attribute::Needs(flag) => context.flags.contains(&flag),
            Attribute::Weighs(_) | Attribute::Function | Attribute::Sealed | Attribute::Sets(_) => true,
        };
        let can_fill = |piece: &Piece| match *piece {
            Piece::Read(sort) => self.variables(sort, 0).next().is_some(),
            Piece::Write(sort) => self.variables(sort, context.sealed).next().is_some(),
            Piece::Block | Piece::List("statement", _) => context.blocks < MAX_NESTED_BLOCKS,
            _ => true,
        };
        production.attributes.iter().all(allows) && production.pieces.iter().all(can_fill)
    }

    fn variables(&self, sort: Name, start: usize) -> impl Iterator<Item = &Variable> {
        self.visible[start..].iter().filter(move |variable| variable.sort == sort)
    }

    fn apply(&mut self, attribute: Attribute, context: &mut Context) {
        match attribute {
            Attribute::Repeats(times) => context.repeats *= times,
            Attribute::Weighs(weight) => context.repeats = BUDGET / weight + 1,
            Attribute::Function => context.flags.clear(),
            Attribute::Sealed => context.sealed = self.visible.len(),
            Attribute::Risky => self.risks -= 1,
            Attribute::Sets(flag) => context.flags.push(flag),
            Attribute::Needs(_) => {}
        }
    }

    /// Fills the holes from left to right. `named` collects the variables that they name.
    fn fill(&mut self, production: &Production, mut context: Context, mut named: Vec<String>) -> Vec<Tree> {
        production.attributes.iter().for_each(|&attribute| self.apply(attribute, &mut context));
        context.depth += 1;
        let (outer, mut declared, mut parts) = (self.visible.len(), Vec::new(), Vec::new());
        for piece in &production.pieces {
            let name = match *piece {
                Piece::Read(sort) => self.pick(sort, 0),
                Piece::Write(sort) => self.pick(sort, context.sealed),
                Piece::Bind(sort) | Piece::Declare(sort) => {
                    self.names_used += 1;
                    let name = format!("{sort}{}", self.names_used);
                    let list =
                        if matches!(piece, Piece::Bind(_)) { &mut self.visible } else { &mut declared };
                    list.push(Variable { name: name.clone(), sort });
                    name
                }
                _ => {
                    parts.push(self.part(piece, &context, &named));
                    continue;
                }
            };
            named.push(name.clone());
            parts.push(Tree::Text(name));
        }
        self.visible.truncate(outer);
        self.visible.extend(declared);
        parts
    }

    /// A variable, more likely a recent one, so that parameters and counters get used.
    fn pick(&mut self, sort: Name, start: usize) -> String {
        let count = self.variables(sort, start).count();
        let index = if self.rng.bool() { count - 1 } else { self.rng.usize(..count) };
        self.variables(sort, start).nth(index).expect("the index is below the count").name.clone()
    }

    fn part(&mut self, piece: &Piece, context: &Context, named: &[String]) -> Tree {
        match piece {
            Piece::Text(text) => Tree::Text((*text).to_owned()),
            Piece::Again(index) => Tree::Text(named[*index].clone()),
            Piece::Rule(rule) => self.expand(rule, context.clone()),
            Piece::Word(words) => choice(words[self.rng.usize(..words.len())], words[0]),
            Piece::Number(range) => choice(self.rng.usize(range.clone()), *range.start()),
            Piece::List(rule, count) => {
                let count = self.rng.usize(count.clone());
                self.statements(rule, count, context)
            }
            Piece::Block => {
                let (outer, count) = (
                    self.visible.len(),
                    self.rng.usize(1..=MAX_NESTED_BLOCKS.saturating_sub(context.blocks) + 1),
                );
                let block = self.statements("statement", count, context);
                self.visible.truncate(outer);
                block
            }
            Piece::State => self.state(context),
            Piece::Read(_) | Piece::Write(_) | Piece::Bind(_) | Piece::Declare(_) => {
                unreachable!("`fill` names variables")
            }
        }
    }

    fn statements(&mut self, rule: Name, count: usize, context: &Context) -> Tree {
        let blocks = context.blocks + usize::from(rule == "statement");
        let inner = Context { depth: 0, blocks, ..context.clone() };
        Tree::Statements((0..count).map(|_| self.expand(rule, inner.clone())).collect())
    }

    fn state(&mut self, context: &Context) -> Tree {
        let grammar = self.grammar;
        let with_rule = |variable: &Variable| {
            let (&rule, productions) = grammar.rules.get_key_value(&*format!("show_{}", variable.sort))?;
            Some((rule, &productions[0], variable.name.clone()))
        };
        let shown: Vec<_> = self.visible.iter().filter_map(with_rule).collect();
        let show =
            |(rule, production, name)| Tree::Rule(rule, self.fill(production, context.clone(), vec![name]));
        Tree::Statements(shown.into_iter().map(show).collect())
    }
}

fn choice<T: ToString>(chosen: T, plainest: T) -> Tree {
    Tree::Choice { chosen: chosen.to_string(), plainest: plainest.to_string() }
}
