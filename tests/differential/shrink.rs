//! Makes a failing program smaller, one greedy edit at a time.
//!
//! An edit may leave a variable undeclared or a `break` outside its loop. Every tier then gives the
//! same error, so the edit is simply refused.

use std::time::{Duration, Instant};

use crate::generate;
use crate::grammar::Grammar;
use crate::tree::Tree;

const PATIENCE: Duration = Duration::from_secs(120);

pub fn shrink(grammar: &Grammar, mut program: Tree, mut still_fails: impl FnMut(&str) -> bool) -> Tree {
    let deadline = Instant::now() + PATIENCE;
    let mut length_before = usize::MAX;
    while length(&program) < length_before {
        length_before = length(&program);
        // Dropping statements first leaves far fewer expressions to try.
        for wants_statements in [true, false] {
            let mut index = 0;
            while let Some(&node) = program.nodes().get(index) {
                let is_wanted = matches!(node, Tree::Statements(_)) == wants_statements;
                let edits = if is_wanted { smaller(grammar, node) } else { Vec::new() };
                let in_time = edits.iter().take_while(|_| Instant::now() < deadline);
                match in_time
                    .map(|edit| program.replacing(node, edit))
                    .find(|tried| still_fails(&tried.to_string()))
                {
                    Some(shrunk) => program = shrunk,
                    None => index += 1,
                }
            }
        }
    }
    program
}

fn length(tree: &Tree) -> usize {
    tree.to_string().bytes().filter(|byte| !byte.is_ascii_whitespace()).count()
}

/// What could stand in for a node, smallest first.
fn smaller(grammar: &Grammar, node: &Tree) -> Vec<Tree> {
    let mut edits = match node {
        Tree::Text(_) => Vec::new(),
        Tree::Choice { plainest, .. } => vec![Tree::Text(plainest.clone())],
        Tree::Rule(rule, _) => {
            let is_alike = |part: &&Tree| matches!(part, Tree::Rule(name, _) if name == rule);
            let parts = node.nodes().into_iter().filter(is_alike).cloned();
            parts.chain((!rule.starts_with("show_")).then(|| generate::plainest(grammar, rule))).collect()
        }
        Tree::Statements(statements) => fewer_statements(statements),
    };
    let to_beat = length(node);
    edits.retain(|edit| length(edit) < to_beat);
    edits.sort_by_cached_key(length);
    edits
}

/// The list with nothing in it, without one statement, or with one replaced by a block within it.
fn fewer_statements(statements: &[Tree]) -> Vec<Tree> {
    let mut edits = vec![Tree::Statements(Vec::new())];
    for (index, statement) in statements.iter().enumerate() {
        let blocks = statement.nodes().into_iter().filter(|part| matches!(part, Tree::Statements(_)));
        for replacement in blocks.map(Tree::children).chain([&[][..]]) {
            edits.push(Tree::Statements(
                [&statements[..index], replacement, &statements[index + 1..]].concat(),
            ));
        }
    }
    edits
}
