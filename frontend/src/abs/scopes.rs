//! Finds out where each variable can live.
//!
//! ABS resolves a name when it is read: in the current scope, then in the defining ones. Taken
//! literally, that puts every variable in a table. But most reads follow an assignment on every
//! path, and so can only see the local. Only the others make a name *free*, and only what an inner
//! function has free must be shared with it.
//!
//! `eval` defeats this, so a scope that can reach it is *open*: it really is a table.

use foldhash::{HashMap, HashSet};
use tercel_ir::{Goal, Request};

use super::ast::{ExprKind, Function, Node, Nodes, Template, Use};

/// The builtins that run or interpolate text in their caller's scope.
const REFLECTIVE: [&str; 3] = ["eval", "source", "exec"];

#[derive(Default)]
pub struct Scope<'a> {
    /// What it assigns, in order.
    pub names: Vec<&'a str>,
    pub variables: HashMap<&'a str, Facts>,
    /// The names that it may look for outside, and whether its parent had assigned each when it was defined.
    pub free: HashMap<&'a str, bool>,
    pub is_open: bool,
    pub uses_arguments: bool,
}

#[derive(Default, Clone, Copy)]
pub struct Facts {
    /// An assignment in a loop counts twice.
    assignments: usize,
    is_parameter: bool,
    is_loop_variable: bool,
    pub is_captured: bool,
    /// A closure may see it change, or a handler may read it.
    needs_cell: bool,
}

impl Facts {
    pub fn needs_cell(&self) -> bool {
        self.needs_cell || (self.is_captured && self.assignments > 1)
    }

    /// Whether it can lose its value again, as a loop variable does.
    pub fn can_vanish(&self) -> bool {
        self.is_loop_variable && !self.is_parameter
    }
}

pub struct Analysis<'a> {
    /// By function number.
    pub scopes: Vec<Scope<'a>>,
    /// `eval` is used as a value, so any call may be one.
    pub any_call_reflects: bool,
    /// A function has a `break` or a `continue` for its caller's loop.
    pub has_stray_jump: bool,
}

/// Whether a call of this name has to announce its scope.
pub fn reflects(name: &str) -> bool {
    REFLECTIVE.contains(&name)
}

pub fn analyse<'a>(program: &'a Function<'a>, request: &Request<'_>) -> Analysis<'a> {
    let analysis = Analysis { scopes: Vec::new(), any_call_reflects: false, has_stray_jump: false };
    let mut analyser = Analyser { analysis, frames: Vec::new(), mentioned: HashSet::default() };
    analyser.function(program);
    let Analyser { mut analysis, mentioned, .. } = analyser;
    // A script that assigns `source` means its own variable by it.
    let is_shadowed = |name| analysis.scopes.iter().any(|scope| scope.variables.contains_key(name));
    analysis.any_call_reflects =
        ["eval", "source"].into_iter().any(|name| mentioned.contains(name) && !is_shadowed(name));
    for scope in &mut analysis.scopes {
        scope.is_open |= analysis.any_call_reflects;
        scope.variables.values_mut().for_each(|facts| facts.needs_cell |= analysis.has_stray_jump);
    }
    analysis.scopes[0].is_open |= request.goal == Goal::Nested;
    analysis
}

/// A function that is being walked.
#[derive(Default)]
struct Frame<'a> {
    scope: Scope<'a>,
    /// What is assigned on every path to here, as a set and in order.
    assigned: HashSet<&'a str>,
    trail: Vec<&'a str>,
    has_left: bool,
    loops: usize,
    is_deferring: bool,
    /// What it would share with closures and handlers, if it assigns it.
    shared: HashMap<&'a str, Facts>,
}

struct Analyser<'a> {
    analysis: Analysis<'a>,
    frames: Vec<Frame<'a>>,
    /// The reflective names that are read but not called.
    mentioned: HashSet<&'a str>,
}

impl<'a> Analyser<'a> {
    fn frame(&mut self) -> &mut Frame<'a> {
        self.frames.last_mut().expect("the top level is a frame")
    }

    fn function(&mut self, function: &'a Function<'a>) {
        self.frames.push(Frame::default());
        for &(name, default) in function.parameters {
            self.maybe(|analyser| default.into_iter().for_each(|default| analyser.node(default)));
            self.assign(name).is_parameter = true;
        }
        self.nodes(function.body);
        let Frame { mut scope, shared, .. } = self.frames.pop().unwrap_or_default();
        for (name, sharing) in shared {
            let Some(facts) = scope.variables.get_mut(name) else { continue };
            (facts.is_captured, facts.needs_cell) = (sharing.is_captured, sharing.needs_cell);
            if facts.can_vanish() {
                scope.free.insert(name, false);
            }
        }
        if let Some(parent) = self.frames.last_mut() {
            parent.scope.is_open |= scope.is_open;
            for (&name, was_assigned) in &mut scope.free {
                *was_assigned = parent.assigned.contains(name);
                let sharing = parent.shared.entry(name).or_default();
                (sharing.is_captured, sharing.needs_cell) =
                    (true, sharing.needs_cell || !*was_assigned || parent.is_deferring);
                parent.scope.free.extend((!*was_assigned).then_some((name, false)));
            }
        }
        let scopes = &mut self.analysis.scopes;
        scopes.resize_with(scopes.len().max(function.number + 1), Scope::default);
        scopes[function.number] = scope;
    }

    fn touch(&mut self, name: &'a str) {
        if self.frame().is_deferring {
            self.frame().shared.entry(name).or_default().needs_cell = true;
        }
    }

    fn assign(&mut self, name: &'a str) -> &mut Facts {
        self.touch(name);
        let frame = self.frame();
        frame.trail.extend(frame.assigned.insert(name).then_some(name));
        frame.scope.names.extend((!frame.scope.variables.contains_key(name)).then_some(name));
        let facts = frame.scope.variables.entry(name).or_default();
        facts.assignments += if frame.loops > 0 { 2 } else { 1 };
        facts
    }

    fn read(&mut self, variable: &Use<'a>) {
        self.touch(variable.name);
        let frame = self.frame();
        variable.is_assigned.set(frame.assigned.contains(variable.name));
        frame.scope.free.extend((!variable.is_assigned.get()).then_some((variable.name, false)));
    }

    /// Walks code that may not run. Gives what it assigns, unless it never completes.
    fn maybe(&mut self, walk: impl FnOnce(&mut Self)) -> Option<Vec<&'a str>> {
        let (mark, had_left) = (self.frame().trail.len(), self.frame().has_left);
        walk(self);
        let frame = self.frame();
        let assigned = frame.trail.split_off(mark);
        assigned.iter().for_each(|name| _ = frame.assigned.remove(name));
        (!std::mem::replace(&mut frame.has_left, had_left)).then_some(assigned)
    }

    fn conditional(&mut self, then: Nodes<'a>, otherwise: Nodes<'a>) {
        let assigned = match [then, otherwise].map(|arm| self.maybe(|analyser| analyser.nodes(arm))) {
            [Some(first), Some(second)] => {
                let second: HashSet<_> = second.into_iter().collect();
                first.into_iter().filter(|name| second.contains(name)).collect()
            }
            [first, second] => first.or(second).unwrap_or_default(),
        };
        self.frame().assigned.extend(&assigned);
        self.frame().trail.extend(assigned);
    }

    fn in_loop(&mut self, variables: impl IntoIterator<Item = &'a str>, walk: impl FnOnce(&mut Self)) {
        self.frame().loops += 1;
        self.maybe(|analyser| {
            variables.into_iter().for_each(|name| analyser.assign(name).is_loop_variable = true);
            walk(analyser);
        });
        self.frame().loops -= 1;
    }

    fn nodes(&mut self, nodes: Nodes<'a>) {
        nodes.iter().for_each(|node| self.node(node));
    }

    fn node(&mut self, node: Node<'a>) {
        match node.kind {
            ExprKind::Number(..) | ExprKind::Bool(_) | ExprKind::Null => {}
            ExprKind::Text(Template { parts, .. }) | ExprKind::Command(Template { parts, .. }) => {
                parts.iter().for_each(|(_, variable)| self.read(variable));
            }
            ExprKind::Variable(ref variable) => {
                self.read(variable);
                self.mentioned.extend(reflects(variable.name).then_some(variable.name));
            }
            ExprKind::Arguments => self.frame().scope.uses_arguments = true,
            ExprKind::Array(parts) | ExprKind::Hash(parts) => self.nodes(parts),
            ExprKind::Prefix(_, operand) => self.node(operand),
            ExprKind::Infix("&&" | "||", left, right) => {
                self.node(left);
                self.maybe(|analyser| analyser.node(right));
            }
            ExprKind::Infix(_, left, right) | ExprKind::Index(left, right) => {
                [left, right].into_iter().for_each(|part| self.node(part))
            }
            ExprKind::Assign { target, operator, value } => {
                self.assignment(target, operator.is_some(), value)
            }
            ExprKind::Destructure(names, value) => {
                self.node(value);
                names.iter().for_each(|name| _ = self.assign(name));
            }
            ExprKind::Slice(sequence, start, end) => {
                [Some(sequence), start, end].into_iter().flatten().for_each(|part| self.node(part))
            }
            ExprKind::Member { receiver, name, arguments, .. } => {
                self.node(receiver);
                self.nodes(arguments.unwrap_or_default());
                self.frame().scope.is_open |= arguments.is_some() && reflects(name);
            }
            ExprKind::Call(callee, arguments) => {
                if let ExprKind::Variable(variable) = &callee.kind {
                    self.read(variable);
                    self.frame().scope.is_open |= reflects(variable.name) && !variable.is_assigned.get();
                } else {
                    self.node(callee);
                }
                self.nodes(arguments);
            }
            ExprKind::If { condition, then, otherwise } => {
                self.node(condition);
                self.conditional(then, otherwise);
            }
            ExprKind::While { ref counter, condition, body } => {
                counter.iter().for_each(|counter| self.node(counter.start));
                self.in_loop(counter.iter().map(|counter| counter.name), |analyser| {
                    analyser.node(condition);
                    // `continue` can skip any of the body before the step.
                    analyser.maybe(|analyser| analyser.nodes(body));
                    counter.iter().for_each(|counter| analyser.node(counter.step));
                });
            }
            ExprKind::ForIn { key, value, iterable, body, otherwise } => {
                self.node(iterable);
                self.in_loop(key.into_iter().chain([value]), |analyser| analyser.nodes(body));
                self.maybe(|analyser| analyser.nodes(otherwise.unwrap_or_default()));
            }
            ExprKind::Jump { .. } => {
                self.analysis.has_stray_jump |= self.frames.len() > 1 && self.frame().loops == 0;
                self.frame().has_left = true;
            }
            ExprKind::Return(value) => {
                value.into_iter().for_each(|value| self.node(value));
                self.frame().has_left = true;
            }
            ExprKind::Function { function, decorators } => {
                self.nodes(decorators);
                self.function(function);
                function.name.into_iter().for_each(|name| _ = self.assign(name));
            }
            ExprKind::Defer(call) => {
                let was_deferring = std::mem::replace(&mut self.frame().is_deferring, true);
                self.maybe(|analyser| analyser.node(call));
                self.frame().is_deferring = was_deferring;
            }
        }
    }

    fn assignment(&mut self, target: Node<'a>, is_compound: bool, value: Node<'a>) {
        match (&target.kind, is_compound) {
            (_, true) => [target, value].into_iter().for_each(|part| self.node(part)),
            (ExprKind::Variable(_), false) => self.node(value),
            (_, false) => [value, target].into_iter().for_each(|part| self.node(part)),
        }
        if let ExprKind::Variable(variable) = &target.kind {
            self.assign(variable.name);
        }
    }
}
