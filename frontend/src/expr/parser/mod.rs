//! Parses one Expr file by recursive descent. Declarations are here.

mod expressions;
mod scope;
mod statements;

use bumpalo::Bump;
use foldhash::HashSet;
use scope::Scope;
use tercel_ir::{Position, Source, SyntaxError};

use super::ast::{Class, Entry, Expr, ExprKind, Function, Item, Node, Statement};
use super::lexer::Token::{self, Keyword, Symbol};
use crate::cursor::{Cursor, Parsed};

const MAX_NESTING: usize = 3_800;

/// Whether the statement that ends the text needs its semicolon.
#[derive(Clone, Copy, PartialEq)]
pub enum LastSemicolon {
    Required,
    Optional,
}

pub fn parse<'a>(arena: &'a Bump, source: &Source, last_semicolon: LastSemicolon) -> Parsed<Vec<Entry<'a>>> {
    let end = source.position(source.text.trim_end().len());
    let tokens = Cursor::new(super::lexer::tokens(arena, source)?, end, MAX_NESTING);
    let mut parser = Parser { arena, tokens, scope: Scope::default(), last_semicolon, after_statement: None };
    let mut entries = Vec::new();
    while parser.finds_more_before(Token::End) {
        entries.push(parser.entry()?);
    }
    Ok(entries)
}

struct Parser<'a> {
    arena: &'a Bump,
    tokens: Cursor<Token<'a>>,
    scope: Scope<'a>,
    last_semicolon: LastSemicolon,
    /// Where the token is that follows the latest statement's semicolon.
    after_statement: Option<Position>,
}

impl<'a> Parser<'a> {
    fn node(&self, position: Position, kind: ExprKind<'a>) -> Node<'a> {
        self.arena.alloc(Expr { kind, position })
    }

    fn error(&self, message: impl Into<String>) -> SyntaxError {
        SyntaxError::new(message, self.tokens.position())
    }

    /// Parses something one level deeper in the tree.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let levels = self.tokens.begin_subtree();
        self.tokens.descend()?;
        let parsed = parse(self);
        self.tokens.end_subtree(levels);
        parsed
    }

    /// Skips empty statements, and tells whether another comes before a token or the end.
    fn finds_more_before(&mut self, closing: Token<'a>) -> bool {
        while self.tokens.eat(Symbol(";")) {}
        ![closing, Token::End].contains(&self.tokens.peek())
    }

    fn qualified_name(&mut self) -> Parsed<&'a str> {
        let Token::Name(name) = self.tokens.peek() else { return Err(self.tokens.unexpected("a name")) };
        self.tokens.advance();
        Ok(name)
    }

    fn plain_name(&mut self) -> Parsed<&'a str> {
        match self.tokens.peek() {
            Token::Name(name) if name.contains("::") => {
                Err(self.error("only a function or a class can be in a namespace"))
            }
            _ => self.qualified_name(),
        }
    }

    /// Arrays have a method `set`, so any object may.
    fn member_name(&mut self) -> Parsed<&'a str> {
        if self.tokens.eat(Keyword("set")) { Ok("set") } else { self.plain_name() }
    }

    /// Items in parentheses, with commas between them.
    fn list<T: Copy>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<&'a [T]> {
        self.tokens.expect(Symbol("("))?;
        let mut items = Vec::new();
        while !self.tokens.eat(Symbol(")")) {
            if !items.is_empty() && !self.tokens.eat(Symbol(",")) {
                return Err(self.tokens.unexpected("`,` or `)`"));
            }
            items.push(item(self)?);
        }
        Ok(self.arena.alloc_slice_copy(&items))
    }

    fn entry(&mut self) -> Parsed<Entry<'a>> {
        let position = self.tokens.position();
        if self.tokens.eat(Keyword("include")) {
            return self.include(position);
        }
        Ok(Entry::Item(if self.tokens.eat(Keyword("function")) {
            let name = self.qualified_name()?;
            Item::Function(self.function(name, position, false, None)?)
        } else if self.tokens.eat(Keyword("class")) {
            let (name, mut methods) = (self.qualified_name()?, Vec::new());
            let constructor = self.function(name, position, true, Some(&mut methods))?;
            let methods = self.arena.alloc_slice_copy(&methods);
            Item::Class(self.arena.alloc(Class { constructor, methods }))
        } else {
            Item::Statement(self.outer_statement()?)
        }))
    }

    fn include(&mut self, position: Position) -> Parsed<Entry<'a>> {
        let Token::Text(path) = self.tokens.peek() else {
            return Err(self.tokens.unexpected("a file name in quotes"));
        };
        self.tokens.advance();
        let alias = self.tokens.eat(Keyword("as")).then(|| self.plain_name()).transpose()?;
        Ok(Entry::Include { path, alias, position })
    }

    /// The parameters and the body. That of a class may declare `methods`.
    fn function(
        &mut self,
        name: &'a str,
        position: Position,
        has_this: bool,
        mut methods: Option<&mut Vec<&'a Function<'a>>>,
    ) -> Parsed<&'a Function<'a>> {
        let parameters = self.parameters()?;
        let outer = std::mem::replace(&mut self.scope, Scope::of_function(parameters, has_this));
        let mut body = Vec::new();
        self.tokens.expect(Symbol("{"))?;
        while self.finds_more_before(Symbol("}")) {
            let position = self.tokens.position();
            if let Some(methods) = &mut methods
                && self.tokens.eat(Keyword("function"))
            {
                let name = self.member_name()?;
                methods.push(self.function(name, position, true, None)?);
            } else {
                body.push(self.outer_statement()?);
            }
        }
        self.tokens.expect(Symbol("}"))?;
        self.scope = outer;
        let body = self.arena.alloc_slice_copy(&body);
        Ok(self.arena.alloc(Function { name, parameters, body, position }))
    }

    fn parameters(&mut self) -> Parsed<&'a [&'a str]> {
        let mut seen = HashSet::default();
        self.list(|parser| match parser.tokens.peek() {
            Token::Name(name) if !seen.insert(name) => {
                Err(parser.error(format!("two parameters are named `{name}`")))
            }
            _ => parser.plain_name(),
        })
    }

    fn outer_statement(&mut self) -> Parsed<Statement<'a>> {
        let node = self.statement()?;
        Ok(Statement { node, mentions: self.arena.alloc_slice_fill_iter(self.scope.mentions.drain(..)) })
    }
}
