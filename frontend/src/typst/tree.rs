//! Parses a source, and gathers in one pass what lowering must know about a node before it gets there.
//!
//! `typst-syntax` bounds the nesting of brackets, but builds chains such as `a + b + c` to any
//! depth. A [`Tree`] is never deeper than [`MAX_NESTING`], so walks over it may recurse.

use foldhash::{HashMap, HashSet};
use tercel_ir::{Source, SyntaxError};
use typst_syntax::ast::{self, AstNode, BinOp, DestructuringItem, Expr, Pattern};
use typst_syntax::{SyntaxKind, SyntaxNode};

const MAX_NESTING: usize = 4096;

pub struct Tree {
    pub root: SyntaxNode,
}

impl Tree {
    pub fn parse(source: &Source, markup: bool) -> Result<Tree, SyntaxError> {
        let root =
            if markup { typst_syntax::parse(&source.text) } else { typst_syntax::parse_code(&source.text) };
        if let Some(offset) = too_deep(&root) {
            dismantle(root);
            let message = format!("nesting limit exceeded ({MAX_NESTING} levels)");
            return Err(SyntaxError::new(message, source.position(offset)));
        }
        if root.diagnosis().errors { Err(first_error(&root, source)) } else { Ok(Tree { root }) }
    }

    pub fn survey(&self) -> Survey<'_> {
        let mut survey = Survey::default();
        survey.visit(&self.root, 0);
        survey
    }
}

/// The offset of a node that lies too deep, if any does.
fn too_deep(root: &SyntaxNode) -> Option<usize> {
    let (mut path, mut offset) = (vec![root.children()], 0);
    while let Some(siblings) = path.last_mut() {
        match siblings.next() {
            Some(_) if path.len() > MAX_NESTING => return Some(offset),
            Some(leaf) if leaf.children().len() == 0 => offset += leaf.len(),
            Some(inner) => path.push(inner.children()),
            None => drop(path.pop()),
        }
    }
    None
}

/// Drops a tree without recursing: each node goes while its children are still held.
fn dismantle(root: SyntaxNode) {
    let mut held = vec![root];
    while let Some(node) = held.pop() {
        held.extend(node.children().cloned());
    }
}

fn first_error(root: &SyntaxNode, source: &Source) -> SyntaxError {
    let (mut node, mut offset) = (root, 0);
    while let Some(index) = node.children().position(|child| child.diagnosis().errors) {
        offset += node.children().take(index).map(SyntaxNode::len).sum::<usize>();
        node = &node.children().as_slice()[index];
    }
    let (errors, _) = node.errors_and_warnings();
    let message = match errors.first().map_or("syntax error", |error| &error.message) {
        "maximum parsing depth exceeded" => "maximum parsing depth exceeded (256 levels)",
        message => message,
    };
    let incomplete = message.starts_with("unclosed") || offset >= source.text.trim_end().len();
    SyntaxError { incomplete, ..SyntaxError::new(message, source.position(offset)) }
}

/// A way out of the normal order of evaluation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Leave {
    Break,
    Continue,
    /// A `return` that gives what has been joined so far.
    Return,
    ReturnValue,
}

impl Leave {
    const ALL: [Leave; 4] = [Leave::Break, Leave::Continue, Leave::Return, Leave::ReturnValue];

    fn bit(self) -> u8 {
        1 << self as u8
    }
}

/// What is known about one node.
#[derive(Clone, Copy, Default)]
pub struct Facts {
    /// Where its errors point: at the operator, at the field's name, or else at its start.
    pub offset: u32,
    /// The ways in which control can leave it for something around it.
    leaves: u8,
    pub mentions_name: bool,
    /// It holds a `break` or a `return`, wherever that leads.
    pub may_stop: bool,
}

impl Facts {
    pub fn can_leave(self) -> bool {
        self.leaves != 0
    }

    pub fn leaves(self) -> impl Iterator<Item = Leave> {
        Leave::ALL.into_iter().filter(move |leave| self.leaves & leave.bit() != 0)
    }
}

#[derive(Default)]
pub struct Survey<'a> {
    /// Of identifiers and inner nodes, by address.
    facts: HashMap<*const SyntaxNode, Facts>,
    /// The names that anything in the source assigns to or changes.
    pub assigned: HashSet<&'a str>,
    /// Every identifier, once, in order of first mention.
    pub names: Vec<&'a str>,
    mentioned: HashSet<&'a str>,
}

impl<'a> Survey<'a> {
    pub fn facts(&self, node: &SyntaxNode) -> Option<Facts> {
        self.facts.get(&std::ptr::from_ref(node)).copied()
    }

    fn visit(&mut self, node: &'a SyntaxNode, start: usize) -> Facts {
        let mut facts = Facts { offset: start as u32, ..Facts::default() };
        if let Some(name) = node.cast::<ast::Ident>() {
            facts.mentions_name = true;
            self.names.extend(self.mentioned.insert(name.as_str()).then_some(name.as_str()));
        } else if node.children().len() == 0 {
            return facts;
        }
        let (mut offset, count) = (start, node.children().len());
        for (index, child) in node.children().enumerate() {
            let (mut inner, is_last) = (self.visit(child, offset), index + 1 == count);
            match node.kind() {
                SyntaxKind::Closure if is_last => inner.leaves = 0,
                SyntaxKind::WhileLoop | SyntaxKind::ForLoop if is_last => {
                    inner.leaves &= !(Leave::Break.bit() | Leave::Continue.bit());
                }
                SyntaxKind::FieldAccess if is_last => {
                    (facts.offset, inner.mentions_name) = (inner.offset, false)
                }
                SyntaxKind::FuncCall if index == 0 => facts.offset = inner.offset,
                SyntaxKind::Binary if BinOp::from_kind(child.kind()).is_some() => facts.offset = inner.offset,
                _ => {}
            }
            facts.leaves |= inner.leaves;
            facts.mentions_name |= inner.mentions_name;
            facts.may_stop |= inner.may_stop;
            offset += child.len();
        }
        if let Some(expr) = node.cast() {
            self.note_assignment(expr);
            if let Some(leave) = leave_of(expr) {
                facts.leaves |= leave.bit();
                facts.may_stop |= leave != Leave::Continue;
            }
        }
        self.facts.insert(node, facts);
        facts
    }

    fn note_assignment(&mut self, expr: Expr<'a>) {
        match expr {
            Expr::Binary(binary) if is_assignment(binary.op()) => self.note_place(binary.lhs()),
            Expr::DestructAssignment(assignment) => self.note_pattern(assignment.pattern()),
            Expr::FuncCall(call) => match call.callee() {
                Expr::FieldAccess(access) if is_mutator(&access.field()) => self.note_place(access.target()),
                _ => {}
            },
            _ => {}
        }
    }

    fn note_place(&mut self, place: Expr<'a>) {
        match place {
            Expr::Ident(name) => drop(self.assigned.insert(name.as_str())),
            Expr::Parenthesized(inner) => self.note_place(inner.expr()),
            Expr::FieldAccess(access) => self.note_place(access.target()),
            Expr::FuncCall(call) => self.note_place(call.callee()),
            _ => {}
        }
    }

    fn note_pattern(&mut self, pattern: Pattern<'a>) {
        match pattern {
            Pattern::Normal(place) => self.note_place(place),
            Pattern::Placeholder(_) => {}
            Pattern::Parenthesized(inner) => self.note_pattern(inner.pattern()),
            Pattern::Destructuring(items) => {
                items.items().filter_map(target_of).for_each(|p| self.note_pattern(p))
            }
        }
    }
}

fn leave_of(expr: Expr<'_>) -> Option<Leave> {
    match expr {
        Expr::LoopBreak(_) => Some(Leave::Break),
        Expr::LoopContinue(_) => Some(Leave::Continue),
        Expr::FuncReturn(node) => Some(node.body().map_or(Leave::Return, |_| Leave::ReturnValue)),
        _ => None,
    }
}

pub fn is_assignment(op: BinOp) -> bool {
    matches!(op, BinOp::Assign | BinOp::AddAssign | BinOp::SubAssign | BinOp::MulAssign | BinOp::DivAssign)
}

/// The name alone decides whether a method call needs a place.
pub fn is_mutator(method: &str) -> bool {
    matches!(method, "push" | "pop" | "insert" | "remove")
}

/// What receives an item's part of a destructured value. A bare `..` has nothing.
pub fn target_of(item: DestructuringItem<'_>) -> Option<Pattern<'_>> {
    match item {
        DestructuringItem::Pattern(pattern) => Some(pattern),
        DestructuringItem::Named(named) => Some(named.pattern()),
        DestructuringItem::Spread(spread) => spread.sink_expr().map(Pattern::Normal),
    }
}

pub fn without_parentheses(mut expr: Expr<'_>) -> Expr<'_> {
    while let Expr::Parenthesized(inner) = expr {
        expr = inner.expr();
    }
    expr
}

pub fn is_name(expr: Expr<'_>, name: &str) -> bool {
    expr.to_untyped().cast::<ast::Ident>().is_some_and(|ident| ident.as_str() == name)
}
