//! The tree of an ABS program. It lives in an arena, and statements are expressions.

use std::cell::Cell;

use tercel_ir::Position;

pub type Node<'a> = &'a Expr<'a>;
pub type Nodes<'a> = &'a [Node<'a>];

pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    /// Where an error points: at the operator, the name, a method's dot, or the opening bracket.
    pub position: Position,
}

pub enum ExprKind<'a> {
    Number(f64, &'a str),
    Text(Template<'a>),
    Command(Template<'a>),
    Bool(bool),
    Null,
    Variable(Use<'a>),
    /// `...`
    Arguments,
    Array(Nodes<'a>),
    /// Keys and values, alternating.
    Hash(Nodes<'a>),
    Prefix(&'static str, Node<'a>),
    Infix(&'static str, Node<'a>, Node<'a>),
    /// The target is a variable, an index or a property. The operator, if any, has no `=`.
    Assign {
        target: Node<'a>,
        operator: Option<&'static str>,
        value: Node<'a>,
    },
    Destructure(&'a [&'a str], Node<'a>),
    Index(Node<'a>, Node<'a>),
    Slice(Node<'a>, Option<Node<'a>>, Option<Node<'a>>),
    /// A property, or with arguments a method call. Optional if written with `?.`.
    Member {
        receiver: Node<'a>,
        name: &'a str,
        arguments: Option<Nodes<'a>>,
        optional: bool,
    },
    Call(Node<'a>, Nodes<'a>),
    If {
        condition: Node<'a>,
        then: Nodes<'a>,
        otherwise: Nodes<'a>,
    },
    /// `while`, or with a counter the three-part `for`.
    While {
        counter: Option<Counter<'a>>,
        condition: Node<'a>,
        body: Nodes<'a>,
    },
    ForIn {
        key: Option<&'a str>,
        value: &'a str,
        iterable: Node<'a>,
        body: Nodes<'a>,
        otherwise: Option<Nodes<'a>>,
    },
    Jump {
        breaks: bool,
    },
    Return(Option<Node<'a>>),
    Function {
        function: &'a Function<'a>,
        decorators: Nodes<'a>,
    },
    Defer(Node<'a>),
}

/// A read of a variable.
pub struct Use<'a> {
    pub name: &'a str,
    /// Its own scope has certainly assigned it by then. Set by scope analysis.
    pub is_assigned: Cell<bool>,
}

/// Literal texts, each followed by a variable to interpolate, then the last text.
pub struct Template<'a> {
    pub parts: &'a [(&'a str, Use<'a>)],
    pub tail: &'a str,
    pub written: &'a str,
}

pub struct Counter<'a> {
    pub name: &'a str,
    pub start: Node<'a>,
    pub step: Node<'a>,
}

pub struct Function<'a> {
    /// Counts the functions of a program, whose top level is zero.
    pub number: usize,
    pub name: Option<&'a str>,
    /// Each with its default.
    pub parameters: &'a [(&'a str, Option<Node<'a>>)],
    pub body: Nodes<'a>,
    pub position: Position,
    /// The text ended inside one of its blocks.
    pub is_left_open: bool,
}
