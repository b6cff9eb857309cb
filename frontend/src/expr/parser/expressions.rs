//! Operators and operands, by precedence climbing.

use tercel_ir::{Cond, Op};

use super::Parser;
use super::statements::starts_control;
use crate::cursor::Parsed;
use crate::expr::ast::{ExprKind, Infix, Mention, Node, Prefix};
use crate::expr::lexer::Token::{self, Keyword, Symbol};

/// An operator and how tightly it binds.
fn infix(symbol: &str) -> Option<(Infix, u8)> {
    use Infix::{Arithmetic, Compare};
    Some(match symbol {
        "||" => (Infix::Or, 1),
        "^^" => (Infix::Xor, 2),
        "&&" => (Infix::And, 3),
        "|" => (Arithmetic(Op::BitOr), 4),
        "^" => (Arithmetic(Op::BitXor), 5),
        "&" => (Arithmetic(Op::BitAnd), 6),
        "==" => (Compare(Cond::Eq), 7),
        "!=" => (Compare(Cond::Ne), 7),
        "<" => (Compare(Cond::Lt), 8),
        "<=" => (Compare(Cond::Le), 8),
        ">" => (Compare(Cond::Gt), 8),
        ">=" => (Compare(Cond::Ge), 8),
        "<<" => (Arithmetic(Op::ShiftLeft), 9),
        ">>" => (Arithmetic(Op::ShiftRight), 9),
        "+" => (Arithmetic(Op::Add), 10),
        "-" => (Arithmetic(Op::Sub), 10),
        "*" => (Arithmetic(Op::Mul), 11),
        "/" => (Arithmetic(Op::DivNonZero), 11),
        "%" => (Arithmetic(Op::RemNonZero), 11),
        "**" => (Arithmetic(Op::PowFinite), POWER),
        _ => return None,
    })
}

/// `**` binds more tightly than a sign on its left, and groups to the right.
const POWER: u8 = 12;

fn prefix(token: Token<'_>) -> Option<Prefix> {
    match token {
        Symbol("+") => Some(Prefix::Plus),
        Symbol("-") => Some(Prefix::Minus),
        Symbol("!") => Some(Prefix::Not),
        Symbol("~") => Some(Prefix::Complement),
        _ => None,
    }
}

/// The op of `+=` and its kin.
fn update(token: Token<'_>) -> Option<Op> {
    let Symbol(symbol) = token else { return None };
    match infix(symbol.strip_suffix('=')?)? {
        (Infix::Arithmetic(op), _) => Some(op),
        _ => None,
    }
}

fn assigns(token: Token<'_>) -> bool {
    token == Symbol("=") || update(token).is_some()
}

fn step(token: Token<'_>) -> Option<Op> {
    match token {
        Symbol("++") => Some(Op::Add),
        Symbol("--") => Some(Op::Sub),
        _ => None,
    }
}

impl<'a> Parser<'a> {
    pub(super) fn expression(&mut self) -> Parsed<Node<'a>> {
        self.nested(|parser| match parser.tokens.peek() {
            Token::Name(_) if assigns(parser.tokens.peek_past(1)) => parser.assignment(),
            _ => parser.choice(),
        })
    }

    pub(super) fn parenthesised(&mut self) -> Parsed<Node<'a>> {
        self.tokens.expect(Symbol("("))?;
        let inner = self.expression()?;
        self.tokens.expect(Symbol(")")).map(|()| inner)
    }

    /// The next token, if it can continue an expression.
    fn operator(&self) -> Token<'a> {
        if self.is_after_statement() { Token::End } else { self.tokens.peek() }
    }

    fn assignment(&mut self) -> Parsed<Node<'a>> {
        let (name, position) = (self.plain_name()?, self.tokens.position());
        let (op, value) = (update(self.tokens.advance()), self.expression()?);
        let kind = match op {
            Some(op) => {
                ExprKind::Update(self.scope.resolve(name, &[Mention::Read, Mention::Write]), op, value)
            }
            None => self.assigned(name, value),
        };
        Ok(self.node(position, kind))
    }

    /// An assignment that may be skipped gives the variable's old value, and so reads it too.
    pub(super) fn assigned(&mut self, name: &'a str, value: Node<'a>) -> ExprKind<'a> {
        let target = match value.kind.may_lack_value() {
            true => self.scope.resolve(name, &[Mention::Read, Mention::Write]),
            false => self.scope.resolve(name, &[Mention::Write]),
        };
        ExprKind::Assign(target, value)
    }

    fn choice(&mut self) -> Parsed<Node<'a>> {
        let (first, position) = (self.operators(0)?, self.tokens.position());
        match self.operator() {
            Symbol("?") => {
                self.tokens.advance();
                let then = self.expression()?;
                self.tokens.expect(Symbol(":"))?;
                let otherwise = self.expression()?;
                Ok(self.node(position, ExprKind::Choice(first, then, otherwise)))
            }
            token if assigns(token) || step(token).is_some() => Err(self.error(match first.kind {
                ExprKind::Property(..) => {
                    "a property cannot be assigned; a method assigns a field by its name"
                }
                _ => "only a variable can be assigned",
            })),
            _ => Ok(first),
        }
    }

    /// Operands joined by operators that bind at least so tightly.
    fn operators(&mut self, weakest: u8) -> Parsed<Node<'a>> {
        let (levels, mut left) = (self.tokens.begin_subtree(), self.signed()?);
        while let Symbol(symbol) = self.operator()
            && let Some((operator, strength)) = infix(symbol).filter(|&(_, strength)| strength >= weakest)
        {
            let position = self.tokens.position();
            self.tokens.advance();
            self.tokens.descend()?;
            let right = self.operators((strength + 1).min(POWER))?;
            left = self.node(position, ExprKind::Infix(operator, left, right));
        }
        self.tokens.end_subtree(levels);
        Ok(left)
    }

    fn signed(&mut self) -> Parsed<Node<'a>> {
        let position = self.tokens.position();
        let Some(operator) = prefix(self.tokens.peek()) else { return self.members() };
        self.tokens.advance();
        let operand = self.nested(|parser| parser.operators(POWER))?;
        Ok(match (operator, operand.kind) {
            (Prefix::Minus, ExprKind::Number(number)) => self.node(position, ExprKind::Number(-number)),
            _ => self.node(position, ExprKind::Prefix(operator, operand)),
        })
    }

    fn members(&mut self) -> Parsed<Node<'a>> {
        let mut receiver = self.atom()?;
        while self.operator() == Symbol(".") {
            self.tokens.advance();
            self.tokens.descend()?;
            let (position, name) = (self.tokens.position(), self.member_name()?);
            let kind = match self.tokens.peek() {
                Symbol("(") => ExprKind::MethodCall(receiver, name, self.list(Self::expression)?),
                _ => ExprKind::Property(receiver, name),
            };
            receiver = self.node(position, kind);
        }
        Ok(receiver)
    }

    fn atom(&mut self) -> Parsed<Node<'a>> {
        let position = self.tokens.position();
        let kind = match self.tokens.peek() {
            Token::Number(number) => ExprKind::Number(number),
            Token::Text(text) => ExprKind::Text(text),
            Keyword("true") => ExprKind::Number(1.0),
            Keyword("false") => ExprKind::Number(0.0),
            Keyword("this") if self.scope.has_this => {
                self.scope.mentions.push(Mention::This);
                ExprKind::This
            }
            Keyword("this") => return Err(self.error("`this` is allowed only in a class")),
            Symbol("(") => return self.parenthesised(),
            Token::Name(_) | Symbol("++" | "--") => {
                return self.named().map(|kind| self.node(position, kind));
            }
            token if starts_control(token) => return self.control(),
            _ => return Err(self.tokens.unexpected("a value")),
        };
        self.tokens.advance();
        Ok(self.node(position, kind))
    }

    /// A name that is stepped, called or read.
    fn named(&mut self) -> Parsed<ExprKind<'a>> {
        if let Some(op) = step(self.tokens.peek()) {
            self.tokens.advance();
            let name = self.plain_name()?;
            if matches!(self.tokens.peek(), Symbol("." | "(")) {
                return Err(self.error("only a variable can be assigned"));
            }
            return Ok(self.stepped(name, op, false));
        }
        if let Some(op) = step(self.tokens.peek_past(1)) {
            let name = self.plain_name()?;
            self.tokens.advance();
            return Ok(self.stepped(name, op, true));
        }
        let name = self.qualified_name()?;
        if self.tokens.peek() != Symbol("(") {
            return Ok(ExprKind::Variable(self.scope.resolve(name, &[Mention::Read])));
        }
        // A call finds a method even where a local has its name.
        self.scope.mentions.push(Mention::Call(name));
        Ok(ExprKind::Call(self.scope.resolve(name, &[]), self.list(Self::expression)?))
    }

    fn stepped(&mut self, name: &'a str, op: Op, is_postfix: bool) -> ExprKind<'a> {
        ExprKind::Step { target: self.scope.resolve(name, &[Mention::Read, Mention::Write]), op, is_postfix }
    }
}
