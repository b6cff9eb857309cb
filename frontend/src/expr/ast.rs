//! The syntax tree of Expr. Statements are expressions, and locals are already resolved to slots.

use tercel_ir::{Cond, Op, Position};

pub type Node<'a> = &'a Expr<'a>;
pub type Nodes<'a> = &'a [Node<'a>];

/// One part of a file.
#[derive(Clone, Copy)]
pub enum Entry<'a> {
    Include { path: &'a str, alias: Option<&'a str>, position: Position },
    Item(Item<'a>),
}

#[derive(Clone, Copy)]
pub enum Item<'a> {
    Statement(Statement<'a>),
    Function(&'a Function<'a>),
    Class(&'a Class<'a>),
}

/// A statement that no block encloses: one of a file, or of the body of a function or a class.
#[derive(Clone, Copy)]
pub struct Statement<'a> {
    pub node: Node<'a>,
    pub mentions: &'a [Mention<'a>],
}

/// Something that a statement needs from outside its own locals.
#[derive(Clone, Copy)]
pub enum Mention<'a> {
    Read(&'a str),
    Write(&'a str),
    Call(&'a str),
    This,
    Return,
}

pub struct Function<'a> {
    pub name: &'a str,
    /// They take the first slots.
    pub parameters: &'a [&'a str],
    pub body: &'a [Statement<'a>],
    pub position: Position,
}

impl<'a> Function<'a> {
    pub fn mentions(&self) -> impl Iterator<Item = Mention<'a>> + use<'a> {
        self.body.iter().flat_map(|statement| statement.mentions).copied()
    }
}

pub struct Class<'a> {
    /// It has the class's name, and the statements of the class's body.
    pub constructor: &'a Function<'a>,
    pub methods: &'a [&'a Function<'a>],
}

pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub position: Position,
}

#[derive(Clone, Copy)]
pub enum ExprKind<'a> {
    Number(f64),
    Text(&'a str),
    This,
    Variable(Name<'a>),
    Prefix(Prefix, Node<'a>),
    Infix(Infix, Node<'a>, Node<'a>),
    /// `c ? a : b`.
    Choice(Node<'a>, Node<'a>, Node<'a>),
    /// `set`, for the local in this slot.
    Declare(usize, Node<'a>),
    Assign(Name<'a>, Node<'a>),
    /// `x += v` and its kin.
    Update(Name<'a>, Op, Node<'a>),
    /// `++` or `--`, as the op that applies 1.
    Step {
        target: Name<'a>,
        op: Op,
        is_postfix: bool,
    },
    Call(Name<'a>, Nodes<'a>),
    Property(Node<'a>, &'a str),
    MethodCall(Node<'a>, &'a str, Nodes<'a>),
    Block(Nodes<'a>),
    If(Node<'a>, Node<'a>, Option<Node<'a>>),
    Loop(&'a Repetition<'a>, Node<'a>),
    Return(Option<Node<'a>>),
    Break,
    Continue,
}

impl ExprKind<'_> {
    /// Whether assigning it leaves the variable alone when it gives none.
    pub fn may_lack_value(&self) -> bool {
        matches!(self, ExprKind::If(..) | ExprKind::Loop(..))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct Name<'a> {
    pub text: &'a str,
    /// The slot of the nearest local of this name.
    pub local: Option<usize>,
}

#[derive(Clone, Copy)]
pub enum Prefix {
    Plus,
    Minus,
    Not,
    Complement,
}

#[derive(Clone, Copy)]
pub enum Infix {
    Arithmetic(Op),
    Compare(Cond),
    And,
    Or,
    Xor,
}

/// The head of a loop.
pub enum Repetition<'a> {
    Times(Node<'a>),
    While(Node<'a>),
    For { start: Option<Node<'a>>, condition: Option<Node<'a>>, step: Option<Node<'a>> },
}
