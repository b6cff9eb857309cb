//! The printed form of a function, which ABS rebuilds from its tree.

use std::fmt::{self, Display};

use super::ast::{Expr, ExprKind, Function, Node, Nodes};

/// Items with a separator between them.
struct Joined<'a>(Nodes<'a>, &'static str);

impl Display for Joined<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .iter()
            .enumerate()
            .try_for_each(|(index, node)| write!(f, "{}{node}", if index > 0 { self.1 } else { "" }))
    }
}

/// An expression, or a text in its place.
struct Or<'a>(Option<Node<'a>>, &'static str);

impl Display for Or<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some(node) => node.fmt(f),
            None => f.write_str(self.1),
        }
    }
}

impl Display for Function<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "f{}{}(", if self.name.is_some() { " " } else { "" }, self.name.unwrap_or(""))?;
        for (index, &(name, default)) in self.parameters.iter().enumerate() {
            write!(
                f,
                "{}{name}{}{}",
                if index > 0 { ", " } else { "" },
                default.map_or("", |_| " = "),
                Or(default, "")
            )?;
        }
        write!(f, ") {{{}}}", Joined(self.body, ""))
    }
}

impl Display for Expr<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            ExprKind::Number(_, written) => f.write_str(written),
            ExprKind::Text(ref template) | ExprKind::Command(ref template) => f.write_str(template.written),
            ExprKind::Bool(truth) => truth.fmt(f),
            ExprKind::Null => f.write_str("null"),
            ExprKind::Variable(ref variable) => f.write_str(variable.name),
            ExprKind::Arguments => f.write_str("..."),
            ExprKind::Array(elements) => write!(f, "[{}]", Joined(elements, ", ")),
            ExprKind::Hash(parts) => {
                write!(
                    f,
                    "{{{}}}",
                    parts.chunks(2).map(|pair| Joined(pair, ":").to_string()).collect::<Vec<_>>().join(", ")
                )
            }
            ExprKind::Prefix(operator, operand) => write!(f, "({operator}{operand})"),
            ExprKind::Infix(operator, left, right) => write!(f, "({left} {operator} {right})"),
            ExprKind::Assign { target, operator: None, value } => write!(f, "{target} = {value};"),
            ExprKind::Assign { target, operator: Some(operator), value } => {
                write!(f, "({target} {operator}= {value})")
            }
            ExprKind::Destructure(names, value) => write!(f, "{} = {value};", names.join(", ")),
            ExprKind::Index(container, index) => write!(f, "({container}[{index}])"),
            ExprKind::Slice(sequence, start, end) => {
                write!(f, "({sequence}[{}:{}])", Or(start, "0"), Or(end, ""))
            }
            ExprKind::Member { receiver, name, arguments, optional } => {
                let dot = if optional { "?." } else { "." };
                match arguments {
                    Some(arguments) => write!(f, "{receiver}{dot}{name}({})", Joined(arguments, ", ")),
                    None => write!(f, "({receiver}{dot}{name})"),
                }
            }
            ExprKind::Call(callee, arguments) => write!(f, "{callee}({})", Joined(arguments, ", ")),
            ExprKind::If { condition, then, otherwise } => {
                write!(
                    f,
                    "if{condition} {}{}{}",
                    Joined(then, ""),
                    if otherwise.is_empty() { "" } else { "else " },
                    Joined(otherwise, "")
                )
            }
            ExprKind::While { counter: None, condition, body } => {
                write!(f, "while{condition} {}", Joined(body, ""))
            }
            ExprKind::While { counter: Some(ref counter), condition, body } => {
                write!(
                    f,
                    "for {} = {};{condition};{} {}",
                    counter.name,
                    counter.start,
                    counter.step,
                    Joined(body, "")
                )
            }
            ExprKind::ForIn { key, value, iterable, body, otherwise } => {
                write!(
                    f,
                    "for {}{}{value} in {iterable}{}",
                    key.unwrap_or(""),
                    key.map_or("", |_| ", "),
                    Joined(body, "")
                )?;
                otherwise.map_or(Ok(()), |otherwise| write!(f, "else{}", Joined(otherwise, "")))
            }
            ExprKind::Jump { breaks } => f.write_str(if breaks { "break" } else { "continue" }),
            ExprKind::Return(value) => write!(f, "return {};", Or(value, "null")),
            ExprKind::Function { function, .. } => function.fmt(f),
            ExprKind::Defer(call) => call.fmt(f),
        }
    }
}
