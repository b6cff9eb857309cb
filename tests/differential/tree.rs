//! A generated program, as a tree that remembers which rule made each part.

use std::fmt;

use crate::grammar::Name;

#[derive(Clone)]
pub enum Tree {
    Text(String),
    /// A word or a number, and the plainest that its hole allows.
    Choice {
        chosen: String,
        plainest: String,
    },
    Rule(Name, Vec<Tree>),
    Statements(Vec<Tree>),
}

impl Tree {
    pub fn children(&self) -> &[Tree] {
        match self {
            Tree::Rule(_, children) | Tree::Statements(children) => children,
            Tree::Text(_) | Tree::Choice { .. } => &[],
        }
    }

    /// This node and all below it, parents first.
    pub fn nodes(&self) -> Vec<&Tree> {
        [self].into_iter().chain(self.children().iter().flat_map(Tree::nodes)).collect()
    }

    /// A copy in which one node, told by its address, is replaced.
    pub fn replacing(&self, old: &Tree, new: &Tree) -> Tree {
        let copy = |children: &[Tree]| children.iter().map(|child| child.replacing(old, new)).collect();
        match self {
            _ if std::ptr::eq(self, old) => new.clone(),
            Tree::Rule(name, children) => Tree::Rule(name, copy(children)),
            Tree::Statements(children) => Tree::Statements(copy(children)),
            Tree::Text(_) | Tree::Choice { .. } => self.clone(),
        }
    }

    /// Each statement gets a line, and a semicolon, which all three languages allow.
    fn write(&self, out: &mut String) {
        match self {
            Tree::Text(text) | Tree::Choice { chosen: text, .. } => out.push_str(text),
            Tree::Rule(_, parts) => parts.iter().for_each(|part| part.write(out)),
            Tree::Statements(statements) => {
                for statement in statements {
                    out.push('\n');
                    statement.write(out);
                    out.push_str(";\n");
                }
            }
        }
    }
}

/// The program's text, indented by its braces.
impl fmt::Display for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut text, mut depth) = (String::new(), 0usize);
        self.write(&mut text);
        for line in text.lines().map(str::trim).filter(|line| !line.is_empty()) {
            let indent = 4 * depth.saturating_sub(usize::from(line.starts_with('}')));
            writeln!(f, "{:indent$}{line}", "")?;
            depth = (depth + line.matches('{').count()).saturating_sub(line.matches('}').count());
        }
        Ok(())
    }
}
