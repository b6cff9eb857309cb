//! Lowers a surveyed Typst tree to generic IR.
//!
//! Every variable is an SSA value: closures capture copies, so nothing needs a cell. An error that is
//! certain, such as an unknown name, is still emitted as code, because Typst raises it only when reached.

mod calls;
mod collections;
mod expressions;
mod flow;
mod functions;
mod imports;
mod loops;
mod markup;
mod names;
mod operators;
mod patterns;
mod places;

use flow::{Deferred, Enclosing};
use names::{Captures, Scopes};
use tercel_ir::{Block, Builder, Function, Goal, Op, Request, Role, Rules, Signature, Type, Unit, Value};
use typst_syntax::ast::{self, AstNode};

use super::tree::{Facts, Survey, Tree};
use crate::choice::Choice;

const RULES: Rules = Rules::COPIED_DISTINCT;

/// A module's top-level code gives an array: its content, its bindings, and the sources of its `*` imports.
pub fn lower<'a>(tree: &'a Tree, survey: &'a Survey<'a>, request: &'a Request<'a>) -> Unit {
    let mut main =
        Function::new(request.source.name.as_str().into(), Role::Script, RULES, Signature::default());
    main.position = request.source.position(0);
    let mut lowerer = Lowerer {
        request,
        survey,
        unit: Unit::default(),
        scopes: Scopes::default(),
        wildcards: Vec::new(),
        b: Builder::new(main),
        frame: Frame::default(),
    };
    lowerer.bind_globals();
    let mut result = match tree.root.cast::<ast::Code>() {
        Some(code) => lowerer.code(code),
        None => lowerer.markup(tree.root.cast().expect("a source is code or markup")),
    };
    if request.goal == Goal::Module {
        let bindings = lowerer.top_level_bindings();
        let wildcards = lowerer.b.emit(Op::NewArray, &lowerer.wildcards);
        result = lowerer.b.emit(Op::NewArray, &[result, bindings, wildcards]);
    }
    lowerer.b.ret(result);
    let mut unit = lowerer.unit;
    unit.main = unit.add(lowerer.b.finish());
    unit
}

struct Lowerer<'a> {
    request: &'a Request<'a>,
    survey: &'a Survey<'a>,
    unit: Unit,
    scopes: Scopes,
    /// What the top level has imported with `*`.
    wildcards: Vec<Value>,
    /// The innermost function: its code, and what else is known about it.
    b: Builder,
    frame: Frame,
}

#[derive(Default)]
struct Frame {
    /// How many functions are around it. Top-level code has none.
    level: usize,
    captures: Captures,
    enclosing: Vec<Enclosing>,
    /// Where the current statement notes that control is to leave once it ends.
    deferred: Option<Deferred>,
    /// The key to cache the result under, which is null while caching is paused.
    memo_key: Option<Value>,
}

impl Choice for Lowerer<'_> {
    fn builder(&mut self) -> &mut Builder {
        &mut self.b
    }
}

impl<'a> Lowerer<'a> {
    fn facts(&self, node: impl AstNode<'a>) -> Facts {
        self.survey.facts(node.to_untyped()).unwrap_or_default()
    }

    /// Attributes the ops that follow to a node. A literal has no place of its own, and changes nothing.
    fn at(&mut self, node: impl AstNode<'a>) {
        if let Some(facts) = self.survey.facts(node.to_untyped()) {
            self.b.position = self.request.source.position(facts.offset as usize);
        }
    }

    fn is_none(&self, value: Value) -> bool {
        self.b.ty(value) == Type::NULL
    }

    /// Calls a builtin that words an error, and tells later passes that it does not return.
    fn fail_with(&mut self, builtin: &str, arguments: &[Value]) -> Value {
        self.b.call_library(builtin, arguments);
        self.unreachable()
    }

    fn unreachable(&mut self) -> Value {
        self.b.fail("the call before this has failed")
    }

    /// Runs `body` if the condition equals `when`.
    fn when(&mut self, condition: Value, when: bool, body: impl FnOnce(&mut Self)) {
        let skip = self.b.label();
        self.b.jump_if(condition, !when, skip);
        body(self);
        self.b.fall_into(skip);
    }

    /// Goes on if a value has a type, and else jumps.
    fn require_type(&mut self, value: Value, ty: Type, otherwise: Block) {
        let holds = self.b.is(value, ty);
        self.b.jump_if(holds, false, otherwise);
    }
}
