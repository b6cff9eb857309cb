//! `let`, and destructuring wherever it occurs.

use tercel_ir::{Block, Cond, Op, Type, Value};
use typst_syntax::ast::{self, ArrayItem, DestructuringItem as Item, Expr, LetBindingKind, Pattern};

use super::Lowerer;
use super::flow::Enclosing;
use crate::typst::tree::target_of;

/// What a pattern does with the parts of a value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Binder {
    Let,
    Assign,
}

impl<'a> Lowerer<'a> {
    pub(super) fn let_binding(&mut self, binding: ast::LetBinding<'a>) -> Value {
        let pattern = match binding.kind() {
            LetBindingKind::Normal(pattern) => pattern,
            LetBindingKind::Closure(name) => Pattern::Normal(Expr::Ident(name)),
        };
        let null = self.b.null();
        match binding.init() {
            Some(source) => _ = self.destructure(pattern, source, Binder::Let),
            None => self.pattern(pattern, null, Binder::Let),
        }
        null
    }

    /// Matches an expression against a pattern, and gives none.
    pub(super) fn destructure(&mut self, pattern: Pattern<'a>, source: Expr<'a>, binder: Binder) -> Value {
        if let Some(pairs) = pair_up(pattern, source).filter(|_| !self.facts(source).can_leave()) {
            let values: Vec<Value> = pairs.iter().map(|&(_, item)| self.expression(item)).collect();
            pairs.iter().zip(values).for_each(|(&(target, _), value)| self.pattern(target, value, binder));
        } else {
            let value = match binder {
                Binder::Let => self.statement_within(source, || Enclosing::Discarding),
                Binder::Assign => self.expression(source),
            };
            self.pattern(pattern, value, binder);
        }
        self.b.null()
    }

    pub(super) fn pattern(&mut self, pattern: Pattern<'a>, value: Value, binder: Binder) {
        match (pattern, binder) {
            (Pattern::Placeholder(_), _) => {}
            (Pattern::Parenthesized(inner), _) => self.pattern(inner.pattern(), value, binder),
            (Pattern::Normal(place), Binder::Assign) => self.assign(place, value),
            (Pattern::Normal(Expr::Ident(name)), Binder::Let) => self.bind(&name, value),
            (Pattern::Normal(_), Binder::Let) => _ = self.b.fail("cannot assign to this expression"),
            (Pattern::Destructuring(list), _) => {
                let items: Vec<Item<'a>> = list.items().collect();
                self.at(list);
                for (&item, part) in items.iter().zip(self.parts(&items, value)) {
                    target_of(item).into_iter().for_each(|target| self.pattern(target, part, binder));
                }
            }
        }
    }

    /// The part of an array or a dictionary for each item.
    fn parts(&mut self, items: &[Item<'a>], whole: Value) -> Vec<Value> {
        let parts: Vec<_> = items.iter().map(|_| self.b.variable()).collect();
        let (done, has_named) = (self.b.label(), items.iter().any(|item| matches!(item, Item::Named(_))));
        let mut attempt = |split: &dyn Fn(&mut Self, Block) -> Vec<Value>| {
            let misfit = self.b.label();
            for (&part, value) in parts.iter().zip(split(self, misfit)) {
                self.b.write(part, value);
            }
            self.b.jump(done);
            self.b.enter(misfit);
        };
        if !has_named {
            attempt(&|lowerer, misfit| lowerer.array_parts(items, whole, misfit));
        }
        if items.iter().all(|&item| is_sink(item) || key_of(item).is_some()) {
            attempt(&|lowerer, misfit| lowerer.dictionary_parts(items, whole, misfit));
        }
        let wanted = items.iter().filter(|&&item| !is_sink(item)).count();
        let operands = [whole, self.b.int(wanted as i64), self.b.bool(has_named)];
        self.fail_with("%cannot_destructure", &operands);
        self.b.enter(done);
        parts.into_iter().map(|part| self.b.read(part)).collect()
    }

    fn array_parts(&mut self, items: &[Item<'a>], array: Value, misfit: Block) -> Vec<Value> {
        self.require_type(array, Type::ARRAY, misfit);
        let (b, sink) = (&mut self.b, items.iter().position(|&item| is_sink(item)));
        let length = b.emit(Op::Length, &[array]);
        let wanted = b.int((items.len() - usize::from(sink.is_some())) as i64);
        let fits = b.compare(if sink.is_some() { Cond::Ge } else { Cond::Eq }, length, wanted);
        b.jump_if(fits, false, misfit);
        let part = |(index, &item): (usize, &Item<'a>)| match target_of(item) {
            None | Some(Pattern::Placeholder(_)) => b.null(),
            Some(_) if is_sink(item) => {
                let (start, count) = (b.int(index as i64), b.emit(Op::SubExact, &[length, wanted]));
                b.emit(Op::NewWindow, &[array, start, count])
            }
            Some(_) => {
                let from_end = sink.is_some_and(|sink| sink < index);
                let index = b.int(index as i64 - if from_end { items.len() as i64 } else { 0 });
                b.emit(Op::Index, &[array, index])
            }
        };
        items.iter().enumerate().map(part).collect()
    }

    fn dictionary_parts(&mut self, items: &[Item<'a>], dictionary: Value, misfit: Block) -> Vec<Value> {
        self.require_type(dictionary, Type::RECORD, misfit);
        let b = &mut self.b;
        let part = |&item: &Item<'a>| match (key_of(item), target_of(item)) {
            (Some(key), _) => b.emit_named(Op::Field, &[dictionary], key),
            (None, None) => b.null(),
            (None, Some(_)) => {
                let keys: Vec<_> =
                    items.iter().filter_map(|&item| key_of(item)).map(|key| b.string(key)).collect();
                let keys = b.emit(Op::NewArray, &keys);
                b.call_library("%without", &[dictionary, keys])
            }
        };
        items.iter().map(part).collect()
    }
}

fn is_sink(item: Item<'_>) -> bool {
    matches!(item, Item::Spread(_))
}

/// The key that an item reads from a dictionary.
fn key_of(item: Item<'_>) -> Option<&str> {
    match item {
        Item::Pattern(Pattern::Normal(Expr::Ident(name))) => Some(name.as_str()),
        Item::Named(named) => Some(named.name().as_str()),
        _ => None,
    }
}

/// Each target with its expression, if an array is written only to be taken apart: `(a, b) = (b, a)`.
fn pair_up<'a>(pattern: Pattern<'a>, source: Expr<'a>) -> Option<Vec<(Pattern<'a>, Expr<'a>)>> {
    let (Pattern::Destructuring(targets), Expr::Array(array)) = (pattern, source) else { return None };
    let pair = |pair| match pair {
        (Item::Pattern(target), ArrayItem::Pos(item)) => Some((target, item)),
        _ => None,
    };
    (targets.items().count() == array.items().count()).then_some(())?;
    targets.items().zip(array.items()).map(pair).collect()
}
