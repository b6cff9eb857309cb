//! Expressions that neither assign nor jump.

use tercel_ir::{Argument, Block, CallShape, Cond, Imm, Op, Position, Type, Value};

use super::Lowerer;
use crate::abs::ast::{ExprKind, Node, Nodes, Template};
use crate::abs::scopes::reflects;
use crate::choice::Choice;

impl<'a> Lowerer<'a, '_> {
    pub(super) fn expression(&mut self, node: Node<'a>) -> Value {
        let position = node.position;
        self.b.position = position;
        match node.kind {
            ExprKind::Number(number, _) => self.b.double(number),
            ExprKind::Text(ref template) => self.template(template),
            ExprKind::Command(ref template) => {
                let text = self.template(template);
                self.b.call_library("%command", &[text])
            }
            ExprKind::Bool(truth) => self.b.bool(truth),
            ExprKind::Null => self.b.null(),
            ExprKind::Variable(ref variable) => self.read(variable),
            ExprKind::Arguments => match self.arguments {
                Some(arguments) => self.b.emit(Op::Unshare, &[arguments]),
                None => self.b.emit(Op::NewArray, &[]),
            },
            ExprKind::Array(elements) => {
                let elements = self.operands(elements, position);
                self.b.emit(Op::NewArray, &elements)
            }
            ExprKind::Hash(parts) => self.hash(parts, position),
            ExprKind::Prefix(operator, operand) => self.prefix(operator, operand, position),
            ExprKind::Infix(operator @ ("&&" | "||"), left, right) => {
                let left = self.expression(left);
                let truth = self.b.emit(Op::Truthy, &[left]);
                let [if_true, if_false] = self.b.branch(truth);
                let arms = if operator == "&&" { [if_false, if_true] } else { [if_true, if_false] };
                self.merge(arms, |_| left, |lowerer| lowerer.expression(right))
            }
            ExprKind::Infix(operator, left, right) => {
                let operands = self.operands(&[left, right], position);
                self.infix(operator, operands[0], operands[1])
            }
            ExprKind::Index(container, index) => {
                let operands = self.operands(&[container, index], position);
                self.b.emit_with(Op::Index, &operands, Imm::Flag(true))
            }
            ExprKind::Slice(sequence, start, end) => {
                let (sequence, zero, null) = (self.expression(sequence), self.b.int(0), self.b.null());
                let [start, end] = [(start, zero), (end, null)]
                    .map(|(bound, default)| bound.map_or(default, |bound| self.expression(bound)));
                self.b.position = position;
                self.b.call_library("%slice", &[sequence, start, end])
            }
            ExprKind::Member { receiver, name, arguments, optional } => {
                self.member(receiver, name, arguments, optional, position)
            }
            ExprKind::Call(callee, arguments) => self.call(callee, arguments, position),
            ExprKind::Function { function, decorators } => {
                let check = |decorator: &Node<'a>| {
                    let value = self.expression(decorator);
                    self.b.call_library("%decorator", &[value])
                };
                let decorators: Vec<Value> = decorators.iter().map(check).collect();
                let closure = self.closure(function);
                let decorated =
                    decorators.iter().rfold(closure, |inner, &decorator| self.b.call(decorator, &[inner]));
                function.name.into_iter().for_each(|name| self.write(name, decorated));
                if decorators.is_empty() { closure } else { self.b.null() }
            }
            ExprKind::If { condition, then, otherwise } => {
                let arms = [self.b.label(), self.b.label()];
                self.condition(condition, arms);
                self.merge(arms, |lowerer| lowerer.block(then), |lowerer| lowerer.block(otherwise))
            }
            ExprKind::ForIn { key, value, iterable, body, otherwise } => {
                self.for_in((key, value), iterable, body, otherwise, position)
            }
            _ => {
                self.statement(node);
                self.b.null()
            }
        }
    }

    fn statement(&mut self, node: Node<'a>) {
        match node.kind {
            ExprKind::Assign { target, operator, value } => {
                self.assign(target, operator, value, node.position)
            }
            ExprKind::Destructure(names, value) => self.destructure(names, value, node.position),
            ExprKind::While { ref counter, condition, body } => {
                self.while_loop(counter.as_ref(), condition, body, node.position)
            }
            ExprKind::Jump { breaks } => self.jump(breaks),
            ExprKind::Return(value) => self.return_statement(value),
            _ => _ = self.block(&[node]),
        }
    }

    /// Evaluates in order, for an operation at a position.
    pub(super) fn operands(&mut self, nodes: &[Node<'a>], position: Position) -> Vec<Value> {
        let values = nodes.iter().map(|node| self.expression(node)).collect();
        self.b.position = position;
        values
    }

    /// Jumps to the first label if the expression is true, and else to the second.
    pub(super) fn condition(&mut self, node: Node<'a>, [if_true, if_false]: [Block; 2]) {
        match node.kind {
            ExprKind::Prefix("!", operand) => self.condition(operand, [if_false, if_true]),
            ExprKind::Infix(operator @ ("&&" | "||"), left, right) => {
                let undecided = self.b.label();
                self.condition(
                    left,
                    if operator == "&&" { [undecided, if_false] } else { [if_true, undecided] },
                );
                self.b.enter(undecided);
                self.condition(right, [if_true, if_false]);
            }
            _ => {
                let value = self.expression(node);
                let truth = self.b.emit(Op::Truthy, &[value]);
                self.b.branch_to(truth, [if_true, if_false]);
            }
        }
    }

    fn template(&mut self, template: &Template<'a>) -> Value {
        let mut parts = Vec::new();
        for (literal, variable) in template.parts {
            parts.extend((!literal.is_empty()).then(|| self.b.string(literal)));
            parts.push(self.read_or_unset(variable));
        }
        parts.push(self.b.string(template.tail));
        if template.parts.is_empty() { parts[0] } else { self.b.call_library("%interpolate", &parts) }
    }

    fn hash(&mut self, parts: Nodes<'a>, position: Position) -> Value {
        let constant_key = |pair: &[Node<'a>]| match pair[0].kind {
            ExprKind::Text(Template { parts: [], tail, .. }) => Some((tail.into(), pair[1])),
            _ => None,
        };
        let (keys, values): (Vec<_>, Vec<_>) = parts.chunks(2).map_while(constant_key).unzip();
        let values = self.operands(&values, position);
        let start = self.b.emit_with(Op::NewRecord, &values, Imm::Keys(keys.into()));
        parts.chunks(2).skip(values.len()).fold(start, |hash, pair| {
            let pair = self.operands(pair, position);
            self.b.call_library("%with_pair", &[hash, pair[0], pair[1]])
        })
    }

    fn prefix(&mut self, operator: &'static str, operand: Node<'a>, position: Position) -> Value {
        if let ("-", &ExprKind::Number(number, _)) = (operator, &operand.kind) {
            return self.b.double(-number);
        }
        let value = self.operands(&[operand], position)[0];
        if let "+" | "~" = operator {
            let (is_number, symbol) = (self.b.is(value, Type::NUMBER), self.b.string(operator));
            self.b.when(is_number, false, |b| _ = b.call_library("%not_a_number", &[symbol, value]));
        }
        match operator {
            "-" => self.b.emit(Op::Neg, &[value]),
            "~" => {
                let ones = self.b.int(-1);
                self.b.emit(Op::BitXor, &[value, ones])
            }
            "!" => {
                let truth = self.b.emit(Op::Truthy, &[value]);
                self.b.emit(Op::Not, &[truth])
            }
            _ => value,
        }
    }

    pub(super) fn infix(&mut self, operator: &str, left: Value, right: Value) -> Value {
        let conds = [Cond::Eq, Cond::Ne, Cond::Lt, Cond::Le, Cond::Gt, Cond::Ge];
        if let Some(cond) = conds.into_iter().find(|cond| cond.symbol() == operator) {
            return self.b.compare(cond, left, right);
        }
        let op = match operator {
            "+" => Op::Add,
            "-" => Op::Sub,
            "*" => Op::Mul,
            "/" => Op::Div,
            "%" => Op::Rem,
            "**" => Op::Pow,
            "&" => Op::BitAnd,
            "|" => Op::BitOr,
            "^" => Op::BitXor,
            "<<" => Op::ShiftLeft,
            ">>" => Op::ShiftRight,
            ".." => return self.b.call_library("%range", &[left, right]),
            "~" => return self.b.call_library("%similar", &[left, right]),
            "<=>" => return self.b.call_library("%three_way", &[left, right]),
            _ => {
                let test = if operator == "in" { "%in" } else { "%not_in" };
                let verdict = self.b.call_library(test, &[left, right]);
                return self.b.emit(Op::ExpectBool, &[verdict]);
            }
        };
        self.b.emit(op, &[left, right])
    }

    fn member(
        &mut self,
        receiver: Node<'a>,
        name: &'a str,
        arguments: Option<Nodes<'a>>,
        optional: bool,
        position: Position,
    ) -> Value {
        let receiver = self.operands(&[receiver], position)[0];
        let key = self.b.string(name);
        let Some(arguments) = arguments else {
            if !optional {
                return self.b.emit_named(Op::Field, &[receiver], name);
            }
            let is_hash = self.b.is(receiver, Type::RECORD);
            let field = |lowerer: &mut Self| lowerer.b.emit_named(Op::Field, &[receiver], name);
            return self.choose(is_hash, field, |lowerer| {
                lowerer.b.call_library("%property_or_null", &[receiver, key])
            });
        };
        let arguments = self.operands(arguments, position);
        let shape = CallShape { method: Some(name.into()), ..CallShape::positional(arguments.len()) };
        let call = |lowerer: &mut Self| lowerer.invoke(receiver, &arguments, shape, reflects(name));
        if !optional {
            return call(self);
        }
        let exists = self.b.call_library("%has_method", &[receiver, key]);
        let exists = self.b.emit(Op::ExpectBool, &[exists]);
        self.choose(exists, call, |lowerer| lowerer.b.null())
    }

    fn call(&mut self, callee: Node<'a>, arguments: Nodes<'a>, position: Position) -> Value {
        let names_eval = matches!(&callee.kind, ExprKind::Variable(variable) if reflects(variable.name));
        let (callee, mut shape) = (self.expression(callee), CallShape::positional(arguments.len()));
        if arguments.first().is_some_and(|first| matches!(first.kind, ExprKind::Arguments)) {
            shape.arguments[0] = Argument::Spread;
        }
        let arguments = self.operands(arguments, position);
        self.invoke(callee, &arguments, shape, names_eval)
    }

    fn invoke(&mut self, first: Value, arguments: &[Value], shape: CallShape, names_eval: bool) -> Value {
        if !(self.scope_at(self.level()).is_open && (names_eval || self.context.analysis.any_call_reflects)) {
            return self.b.call_shaped(first, arguments, shape);
        }
        let scope = self.table.unwrap_or_else(|| self.b.null());
        self.b.call_library("%announce", &[scope]);
        let result = self.b.call_shaped(first, arguments, shape);
        self.b.call_library("%announce", &[]);
        result
    }
}
