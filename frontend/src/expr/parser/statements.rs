//! Statements, and the block-style constructs that are expressions too.

use super::{LastSemicolon, Parser};
use crate::cursor::Parsed;
use crate::expr::ast::{ExprKind, Mention, Node, Repetition};
use crate::expr::lexer::Token::{self, Keyword, Symbol};

pub(super) fn starts_control(token: Token<'_>) -> bool {
    matches!(token, Symbol("{") | Keyword("if" | "loop" | "while" | "for"))
}

impl<'a> Parser<'a> {
    pub(super) fn statement(&mut self) -> Parsed<Node<'a>> {
        let position = self.tokens.position();
        let statement = match self.tokens.peek() {
            token if starts_control(token) => return self.nested(Self::control),
            Keyword(keyword @ ("include" | "class")) => {
                return Err(self.error(format!("`{keyword}` is allowed only at the top level")));
            }
            Keyword("function") => {
                return Err(self.error("`function` is allowed only at the top level or directly in a class"));
            }
            Keyword(keyword @ ("break" | "continue")) => {
                if self.scope.loops == 0 {
                    return Err(self.error(format!("`{keyword}` is allowed only in a loop")));
                }
                self.tokens.advance();
                self.node(position, if keyword == "break" { ExprKind::Break } else { ExprKind::Continue })
            }
            Keyword("return") => {
                self.tokens.advance();
                self.scope.mentions.push(Mention::Return);
                let value = self.unless_at(Symbol(";"), Self::expression)?;
                self.node(position, ExprKind::Return(value))
            }
            _ => self.declaration_or_expression()?,
        };
        self.end_statement().map(|()| statement)
    }

    /// Whether a statement has just ended. In `x = if(c) 1; else 2;` the last semicolon ends two.
    pub(super) fn is_after_statement(&self) -> bool {
        self.after_statement == Some(self.tokens.position())
    }

    fn end_statement(&mut self) -> Parsed<()> {
        let is_excused = self.last_semicolon == LastSemicolon::Optional && self.tokens.peek() == Token::End;
        if !is_excused && !self.is_after_statement() {
            self.tokens.expect(Symbol(";"))?;
        }
        self.after_statement = Some(self.tokens.position());
        Ok(())
    }

    /// An optional part, which is absent if this token or the end is next.
    fn unless_at(
        &mut self,
        closing: Token<'a>,
        parse: fn(&mut Self) -> Parsed<Node<'a>>,
    ) -> Parsed<Option<Node<'a>>> {
        (![closing, Token::End].contains(&self.tokens.peek())).then(|| parse(self)).transpose()
    }

    fn declaration_or_expression(&mut self) -> Parsed<Node<'a>> {
        let position = self.tokens.position();
        if !self.tokens.eat(Keyword("set")) {
            return self.expression();
        }
        let name = self.plain_name()?;
        self.tokens.expect(Symbol("="))?;
        let value = self.expression()?;
        let kind = match self.scope.blocks {
            0 => self.assigned(name, value),
            _ => ExprKind::Declare(self.scope.declare(name), value),
        };
        Ok(self.node(position, kind))
    }

    /// Parses something whose locals end with it.
    fn scoped<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let mark = self.scope.open_block();
        let parsed = parse(self);
        self.scope.close_block(mark);
        parsed
    }

    pub(super) fn control(&mut self) -> Parsed<Node<'a>> {
        let position = self.tokens.position();
        let kind = match self.tokens.advance() {
            Keyword("if") => {
                let (condition, then) = (self.parenthesised()?, self.body()?);
                let otherwise = self.tokens.eat(Keyword("else")).then(|| self.body()).transpose()?;
                ExprKind::If(condition, then, otherwise)
            }
            Keyword("loop") => self.repeat(|parser| parser.parenthesised().map(Repetition::Times))?,
            Keyword("while") => self.repeat(|parser| parser.parenthesised().map(Repetition::While))?,
            Keyword("for") => self.scoped(|parser| parser.repeat(Self::for_head))?,
            _ => self.scoped(Self::rest_of_block)?,
        };
        Ok(self.node(position, kind))
    }

    fn rest_of_block(&mut self) -> Parsed<ExprKind<'a>> {
        let mut statements = Vec::new();
        while self.finds_more_before(Symbol("}")) {
            statements.push(self.statement()?);
        }
        self.tokens.expect(Symbol("}"))?;
        Ok(ExprKind::Block(self.arena.alloc_slice_copy(&statements)))
    }

    /// What an `if`, an `else` or a loop controls. It is a scope even without braces.
    fn body(&mut self) -> Parsed<Node<'a>> {
        self.scoped(Self::statement)
    }

    fn repeat(&mut self, head: fn(&mut Self) -> Parsed<Repetition<'a>>) -> Parsed<ExprKind<'a>> {
        let repetition = self.arena.alloc(head(self)?);
        self.scope.loops += 1;
        let body = self.body()?;
        self.scope.loops -= 1;
        Ok(ExprKind::Loop(repetition, body))
    }

    fn for_head(&mut self) -> Parsed<Repetition<'a>> {
        self.tokens.expect(Symbol("("))?;
        let mut part = |closing, parse| {
            let part = self.unless_at(Symbol(closing), parse)?;
            self.tokens.expect(Symbol(closing)).map(|()| part)
        };
        Ok(Repetition::For {
            start: part(";", Self::declaration_or_expression)?,
            condition: part(";", Self::expression)?,
            step: part(")", Self::expression)?,
        })
    }
}
