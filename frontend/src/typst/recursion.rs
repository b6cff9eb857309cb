//! Finds the functions whose calls are worth caching: those that can call themselves more than once
//! per call. Only they can take exponential time to repeat their own work.

use typst_syntax::SyntaxNode;
use typst_syntax::ast::{AstNode, Expr};

use super::tree::is_name;

const MANY: usize = 2;

pub fn branches(name: &str, body: Expr<'_>) -> bool {
    calls(name, body.to_untyped()) >= MANY
}

/// How often one evaluation of a node can call the function, up to [`MANY`]. Shadowing is ignored.
fn calls(name: &str, node: &SyntaxNode) -> usize {
    let within = |expr: Expr<'_>| calls(name, expr.to_untyped());
    let in_children = || node.children().map(|child| calls(name, child)).sum::<usize>();
    let count = match node.cast() {
        // Whatever is handed the function may call it any number of times.
        Some(expr) if is_name(expr, name) => MANY,
        Some(Expr::FuncCall(call)) if is_name(call.callee(), name) => {
            1 + calls(name, call.args().to_untyped())
        }
        Some(Expr::FieldAccess(access)) => within(access.target()),
        Some(Expr::Conditional(choice)) => {
            within(choice.condition()) + within(choice.if_body()).max(choice.else_body().map_or(0, within))
        }
        Some(Expr::ForLoop(walk)) => within(walk.iterable()) + MANY * within(walk.body()),
        Some(Expr::WhileLoop(_) | Expr::Closure(_)) => MANY * in_children(),
        _ => in_children(),
    };
    count.min(MANY)
}
