//! Array and dictionary literals.
//!
//! A long one is built in pieces that are joined in place, so that no op has many operands and no
//! frame holds all the items at once.

use tercel_ir::{Builder, Imm, Name, Op, Value};
use typst_syntax::ast::{self, ArrayItem, DictItem, Expr};

use super::Lowerer;

const PIECE: usize = 64;

fn extend(b: &mut Builder, built: &mut Option<Value>, piece: Value) {
    *built = Some(built.map_or(piece, |so_far| b.emit(Op::Join, &[so_far, piece])));
}

/// An array that is being built.
#[derive(Clone, Default)]
pub struct Items {
    built: Option<Value>,
    pending: Vec<Value>,
}

impl Items {
    pub fn add(&mut self, b: &mut Builder, item: Value) {
        self.pending.push(item);
        if self.pending.len() == PIECE {
            self.flush(b);
        }
    }

    fn splice(&mut self, b: &mut Builder, array: Value) {
        self.flush(b);
        extend(b, &mut self.built, array);
    }

    fn flush(&mut self, b: &mut Builder) {
        match (self.built, &std::mem::take(&mut self.pending)[..]) {
            (_, []) => {}
            (Some(so_far), &[item]) => self.built = Some(b.emit(Op::Append, &[so_far, item])),
            (_, items) => {
                let piece = b.emit(Op::NewArray, items);
                extend(b, &mut self.built, piece);
            }
        }
    }

    pub fn finish(mut self, b: &mut Builder) -> Value {
        self.flush(b);
        self.built.unwrap_or_else(|| b.emit(Op::NewArray, &[]))
    }
}

/// A dictionary that is being built. The keys that it is given by name are all different.
#[derive(Default)]
pub struct Entries {
    built: Option<Value>,
    keys: Vec<Name>,
    values: Vec<Value>,
}

impl Entries {
    pub fn add(&mut self, b: &mut Builder, key: Name, value: Value) {
        self.keys.push(key);
        self.values.push(value);
        if self.keys.len() == PIECE {
            self.flush(b);
        }
    }

    fn splice(&mut self, b: &mut Builder, dictionary: Value) {
        if !self.keys.is_empty() {
            self.flush(b);
        }
        extend(b, &mut self.built, dictionary);
    }

    fn flush(&mut self, b: &mut Builder) {
        let keys = Imm::Keys(std::mem::take(&mut self.keys).into());
        let piece = b.emit_with(Op::NewRecord, &std::mem::take(&mut self.values), keys);
        extend(b, &mut self.built, piece);
    }

    pub fn finish(mut self, b: &mut Builder) -> Value {
        if !self.keys.is_empty() || self.built.is_none() {
            self.flush(b);
        }
        self.built.expect("a piece was just added")
    }
}

impl<'a> Lowerer<'a> {
    pub(super) fn array(&mut self, array: ast::Array<'a>) -> Value {
        let mut items = Items::default();
        for item in array.items() {
            match item {
                ArrayItem::Pos(expr) => {
                    let value = self.expression(expr);
                    items.add(&mut self.b, value);
                }
                ArrayItem::Spread(spread) => {
                    let array = self.spread(spread, "%spread_array");
                    items.splice(&mut self.b, array);
                }
            }
        }
        items.finish(&mut self.b)
    }

    pub(super) fn dictionary(&mut self, dictionary: ast::Dict<'a>) -> Value {
        let mut entries = Entries::default();
        for item in dictionary.items() {
            let (key, expr) = match item {
                DictItem::Named(named) => (named.name().as_str().into(), named.expr()),
                DictItem::Keyed(keyed) => match keyed.key() {
                    Expr::Str(key) => (key.get().as_str().into(), keyed.expr()),
                    key => {
                        let operands = [self.expression(key), self.expression(keyed.expr())];
                        self.at(keyed);
                        let entry = self.b.call_library("%entry", &operands);
                        entries.splice(&mut self.b, entry);
                        continue;
                    }
                },
                DictItem::Spread(spread) => {
                    let dictionary = self.spread(spread, "%spread_dictionary");
                    entries.splice(&mut self.b, dictionary);
                    continue;
                }
            };
            let value = self.expression(expr);
            entries.add(&mut self.b, key, value);
        }
        entries.finish(&mut self.b)
    }

    fn spread(&mut self, spread: ast::Spread<'a>, check: &str) -> Value {
        let value = self.expression(spread.expr());
        self.at(spread);
        self.b.call_library(check, &[value])
    }
}
