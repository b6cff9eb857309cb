//! What the hand-written parsers share: a place in a list of tokens, and a bound on nesting.

use tercel_ir::{Position, SyntaxError};

pub type Parsed<T> = Result<T, SyntaxError>;

pub trait Token: Copy + PartialEq {
    /// The token after the last.
    const END: Self;

    /// How a message names it.
    fn describe(self) -> String;
}

pub struct Cursor<T> {
    /// Ends with [`Token::END`].
    tokens: Vec<(T, Position)>,
    next: usize,
    /// How deep the tree is at this point.
    depth: usize,
    /// The deepest level of the subtree at hand so far.
    deepest: usize,
    max_depth: usize,
}

/// The levels around a subtree.
#[must_use]
pub struct Levels(usize, usize);

impl<T: Token> Cursor<T> {
    pub fn new(mut tokens: Vec<(T, Position)>, end: Position, max_depth: usize) -> Cursor<T> {
        tokens.push((T::END, end));
        Cursor { tokens, next: 0, depth: 0, deepest: 0, max_depth }
    }

    pub fn peek(&self) -> T {
        self.peek_past(0)
    }

    pub fn peek_past(&self, skipped: usize) -> T {
        self.tokens.get(self.next + skipped).map_or(T::END, |&(token, _)| token)
    }

    pub fn position(&self) -> Position {
        self.tokens[self.next].1
    }

    pub fn advance(&mut self) -> T {
        let token = self.peek();
        self.next = (self.next + 1).min(self.tokens.len() - 1);
        token
    }

    /// Skips the token if it is next.
    pub fn eat(&mut self, token: T) -> bool {
        self.peek() == token && self.advance() == token
    }

    pub fn expect(&mut self, token: T) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.unexpected(&token.describe())) }
    }

    pub fn unexpected(&self, expected: &str) -> SyntaxError {
        let message = format!("expected {expected}, found {}", self.peek().describe());
        SyntaxError { incomplete: self.peek() == T::END, ..SyntaxError::new(message, self.position()) }
    }

    pub fn begin_subtree(&mut self) -> Levels {
        Levels(self.depth, std::mem::replace(&mut self.deepest, self.depth))
    }

    pub fn end_subtree(&mut self, Levels(depth, deepest): Levels) {
        (self.depth, self.deepest) = (depth, self.deepest.max(deepest));
    }

    /// Goes one level deeper, until the subtree ends. What it holds so far sinks too, as an operator's left operand does.
    pub fn descend(&mut self) -> Parsed<()> {
        (self.depth, self.deepest) = (self.depth + 1, self.deepest + 1);
        if self.deepest <= self.max_depth {
            return Ok(());
        }
        Err(SyntaxError::new(format!("nesting limit exceeded ({} levels)", self.max_depth), self.position()))
    }
}
