//! Parses ABS by precedence climbing. Newlines are plain white space, so a statement ends only
//! where the next token cannot continue it.

use bumpalo::Bump;
use tercel_ir::{Position, Source, SyntaxError};

use super::ast::{Counter, Expr, ExprKind, Function, Node, Nodes, Template, Use};
use super::lexer::Token::{self, Keyword, Symbol};
use crate::cursor::{Cursor, Parsed};

const MAX_NESTING: usize = 10_000;

/// A sign covers a postfix chain only up to a call of one of these, the methods that take a number.
const NUMBER_METHODS: &[&str] = &[
    "int",
    "floor",
    "ceil",
    "round",
    "number",
    "is_number",
    "between",
    "clamp",
    "str",
    "type",
    "echo",
    "rand",
    "arg",
    "sleep",
    "exit",
];

const COMPOUND: &[&str] = &["+=", "-=", "*=", "/=", "%=", "**="];

fn binding_power(token: Token<'_>) -> Option<(&'static str, u8)> {
    let (Symbol(operator) | Keyword(operator)) = token else { return None };
    let power = match operator {
        "&&" | "||" | "&" | "|" | "^" | "<<" | ">>" => 1,
        "==" | "!=" | "~" | "in" | "!in" => 2,
        "<" | "<=" | ">" | ">=" | "<=>" => 3,
        "+" | "-" => 4,
        "*" | "/" | "%" | "**" => 5,
        ".." => 6,
        _ => COMPOUND.contains(&operator).then_some(2)?,
    };
    Some((operator, power))
}

pub fn parse<'a>(arena: &'a Bump, source: &'a Source) -> Parsed<&'a Function<'a>> {
    let tokens = Cursor::new(
        super::lexer::tokens(arena, source)?,
        source.position(source.text.trim_end().len()),
        MAX_NESTING,
    );
    let mut parser = Parser { arena, tokens, functions: 0, is_left_open: false };
    let body = parser.statements()?;
    parser.tokens.expect(Token::End)?;
    let is_left_open = parser.is_left_open;
    Ok(arena.alloc(Function {
        number: 0,
        name: None,
        parameters: &[],
        body,
        position: source.position(0),
        is_left_open,
    }))
}

struct Parser<'a> {
    arena: &'a Bump,
    tokens: Cursor<Token<'a>>,
    functions: usize,
    is_left_open: bool,
}

impl<'a> Parser<'a> {
    fn node(&self, position: Position, kind: ExprKind<'a>) -> Node<'a> {
        self.arena.alloc(Expr { kind, position })
    }

    fn name(&mut self) -> Parsed<&'a str> {
        let Token::Name(name) = self.tokens.peek() else { return Err(self.tokens.unexpected("a name")) };
        self.tokens.advance();
        Ok(name)
    }

    /// Items with commas between them, and the closing symbol.
    fn list<T: Copy>(
        &mut self,
        closing: &'static str,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<&'a [T]> {
        let mut items = Vec::new();
        while !self.tokens.eat(Symbol(closing)) {
            if !items.is_empty() && !self.tokens.eat(Symbol(",")) {
                return Err(self.tokens.unexpected(&format!("',' or '{closing}'")));
            }
            // Only a hash may end in a comma.
            if items.is_empty() || closing != "}" || self.tokens.peek() != Symbol("}") {
                items.push(item(self)?);
            }
        }
        Ok(self.arena.alloc_slice_copy(&items))
    }

    fn statements(&mut self) -> Parsed<Nodes<'a>> {
        let mut statements = Vec::new();
        while !matches!(self.tokens.peek(), Symbol("}") | Token::End) {
            statements.push(self.statement()?);
            self.tokens.eat(Symbol(";"));
        }
        Ok(self.arena.alloc_slice_copy(&statements))
    }

    fn block(&mut self) -> Parsed<Nodes<'a>> {
        self.tokens.expect(Symbol("{"))?;
        let statements = self.statements()?;
        self.is_left_open |= !self.tokens.eat(Symbol("}"));
        Ok(statements)
    }

    fn statement(&mut self) -> Parsed<Node<'a>> {
        let position = self.tokens.position();
        let kind = if self.tokens.eat(Keyword("return")) {
            let is_bare = matches!(self.tokens.peek(), Symbol(";" | "}") | Token::End);
            ExprKind::Return(if is_bare { None } else { Some(self.expression()?) })
        } else if self.tokens.eat(Keyword("defer")) {
            let call = self.expression()?;
            if !matches!(
                call.kind,
                ExprKind::Call(..) | ExprKind::Command(_) | ExprKind::Member { arguments: Some(_), .. }
            ) {
                let message =
                    "you can only defer a call: defer some.method() | defer `some command` | defer some_fn()";
                return Err(SyntaxError::new(message, position));
            }
            ExprKind::Defer(call)
        } else if matches!(self.tokens.peek(), Token::Name(_)) && self.tokens.peek_past(1) == Symbol(",") {
            ExprKind::Destructure(self.list("=", Parser::name)?, self.expression()?)
        } else {
            let (target, position) = (self.expression()?, self.tokens.position());
            return if self.tokens.eat(Symbol("=")) {
                self.assignment(position, target, None, 0)
            } else {
                Ok(target)
            };
        };
        Ok(self.node(position, kind))
    }

    fn assignment(
        &mut self,
        position: Position,
        target: Node<'a>,
        operator: Option<&'static str>,
        power: u8,
    ) -> Parsed<Node<'a>> {
        if !matches!(
            target.kind,
            ExprKind::Variable(_) | ExprKind::Index(..) | ExprKind::Member { arguments: None, .. }
        ) {
            return Err(SyntaxError::new(
                "only a variable, an element or a property can be assigned",
                position,
            ));
        }
        let value = self.binding_above(power)?;
        Ok(self.node(position, ExprKind::Assign { target, operator, value }))
    }

    fn expression(&mut self) -> Parsed<Node<'a>> {
        self.binding_above(0)
    }

    fn binding_above(&mut self, floor: u8) -> Parsed<Node<'a>> {
        let levels = self.tokens.begin_subtree();
        let mut left = self.operand(false)?;
        while let Some((operator, power)) =
            binding_power(self.tokens.peek()).filter(|&(_, power)| power > floor)
        {
            let position = self.tokens.position();
            self.tokens.advance();
            self.tokens.descend()?;
            left = if COMPOUND.contains(&operator) {
                self.assignment(position, left, operator.strip_suffix('='), power)?
            } else {
                let right = self.binding_above(power)?;
                self.node(position, ExprKind::Infix(operator, left, right))
            };
        }
        self.tokens.end_subtree(levels);
        Ok(left)
    }

    /// Prefix operators, a primary expression and its postfix chain.
    fn operand(&mut self, is_signed: bool) -> Parsed<Node<'a>> {
        let (position, levels) = (self.tokens.position(), self.tokens.begin_subtree());
        self.tokens.descend()?;
        let mut operand = match self.tokens.peek() {
            Symbol(operator @ ("!" | "~" | "-" | "+")) => {
                self.tokens.advance();
                let inner = self.operand(matches!(operator, "-" | "+"))?;
                self.node(position, ExprKind::Prefix(operator, inner))
            }
            _ => self.primary()?,
        };
        while let Symbol(symbol @ ("(" | "[" | "." | "?.")) = self.tokens.peek() {
            let calls_number_method = matches!(self.tokens.peek_past(1), Token::Name(name) if NUMBER_METHODS.contains(&name))
                && symbol.ends_with('.')
                && self.tokens.peek_past(2) == Symbol("(");
            if is_signed && calls_number_method {
                break;
            }
            self.tokens.descend()?;
            operand = self.postfix(operand, symbol)?;
        }
        self.tokens.end_subtree(levels);
        Ok(operand)
    }

    fn postfix(&mut self, operand: Node<'a>, symbol: &str) -> Parsed<Node<'a>> {
        let position = self.tokens.position();
        self.tokens.advance();
        let kind = match symbol {
            "(" => ExprKind::Call(operand, self.list(")", Parser::expression)?),
            "[" => {
                let bound = |parser: &mut Self, after| {
                    (parser.tokens.peek() != Symbol(after)).then(|| parser.expression()).transpose()
                };
                let kind = match (bound(self, ":")?, self.tokens.eat(Symbol(":"))) {
                    (Some(index), false) => ExprKind::Index(operand, index),
                    (start, _) => ExprKind::Slice(operand, start, bound(self, "]")?),
                };
                self.tokens.expect(Symbol("]")).map(|()| kind)?
            }
            _ => {
                let (Token::Name(name) | Keyword(name)) = self.tokens.peek() else {
                    return Err(self.tokens.unexpected("a name"));
                };
                self.tokens.advance();
                let arguments =
                    self.tokens.eat(Symbol("(")).then(|| self.list(")", Parser::expression)).transpose()?;
                ExprKind::Member { receiver: operand, name, arguments, optional: symbol == "?." }
            }
        };
        Ok(self.node(position, kind))
    }

    fn primary(&mut self) -> Parsed<Node<'a>> {
        let (position, token) = (self.tokens.position(), self.tokens.peek());
        let is_start = !matches!(token, Token::End | Keyword("else" | "in" | "return" | "defer"))
            && !matches!(token, Symbol(symbol) if !["...", "(", "[", "{", "@"].contains(&symbol));
        if !is_start {
            return Err(self.tokens.unexpected("an expression"));
        }
        let kind = match self.tokens.advance() {
            Token::Number(value, written) => ExprKind::Number(value, written),
            Token::Text(text) => ExprKind::Text(self.template(text)),
            Token::Command(text) => ExprKind::Command(self.template(text)),
            Token::Name(name) => ExprKind::Variable(Use { name, is_assigned: false.into() }),
            Keyword(truth @ ("true" | "false")) => ExprKind::Bool(truth == "true"),
            Keyword(jump @ ("break" | "continue")) => ExprKind::Jump { breaks: jump == "break" },
            Keyword("if") => self.conditional()?,
            Keyword("while") => {
                ExprKind::While { counter: None, condition: self.expression()?, body: self.block()? }
            }
            Keyword("for") => self.for_loop()?,
            Keyword("f") => ExprKind::Function { function: self.function(position)?, decorators: &[] },
            Symbol("@") => self.decorated(position)?,
            Symbol("...") => ExprKind::Arguments,
            Symbol("[") => ExprKind::Array(self.list("]", Parser::expression)?),
            Symbol("{") => {
                let pair = |parser: &mut Self| {
                    Ok([
                        parser.expression()?,
                        parser.tokens.expect(Symbol(":")).and_then(|()| parser.expression())?,
                    ])
                };
                ExprKind::Hash(self.list("}", pair)?.as_flattened())
            }
            Symbol("(") => {
                return self.expression().and_then(|inner| self.tokens.expect(Symbol(")")).map(|()| inner));
            }
            _ => ExprKind::Null,
        };
        Ok(self.node(position, kind))
    }

    fn conditional(&mut self) -> Parsed<ExprKind<'a>> {
        let (condition, then) = (self.expression()?, self.block()?);
        let otherwise = match (self.tokens.eat(Keyword("else")), self.tokens.peek()) {
            (false, _) => &[],
            (true, Keyword("if")) => {
                self.tokens.descend()?;
                std::slice::from_ref(self.arena.alloc(self.primary()?))
            }
            (true, _) => self.block()?,
        };
        Ok(ExprKind::If { condition, then, otherwise })
    }

    fn for_loop(&mut self) -> Parsed<ExprKind<'a>> {
        let first = self.name()?;
        if self.tokens.eat(Symbol("=")) {
            let mut part = |parse: fn(&mut Self) -> Parsed<Node<'a>>| {
                parse(self).inspect(|_| _ = self.tokens.eat(Symbol(";")))
            };
            let (start, condition, step) =
                (part(Parser::expression)?, part(Parser::expression)?, part(Parser::statement)?);
            return Ok(ExprKind::While {
                counter: Some(Counter { name: first, start, step }),
                condition,
                body: self.block()?,
            });
        }
        let (key, value) =
            if self.tokens.eat(Symbol(",")) { (Some(first), self.name()?) } else { (None, first) };
        self.tokens.expect(Keyword("in"))?;
        let (iterable, body) = (self.expression()?, self.block()?);
        let otherwise = self.tokens.eat(Keyword("else")).then(|| self.block()).transpose()?;
        Ok(ExprKind::ForIn { key, value, iterable, body, otherwise })
    }

    fn function(&mut self, position: Position) -> Parsed<&'a Function<'a>> {
        self.functions += 1;
        let (number, name) = (self.functions, self.name().ok());
        self.tokens.expect(Symbol("("))?;
        let mut has_optional = false;
        let parameters = self.list(")", |parser| {
            let (position, name) = (parser.tokens.position(), parser.name()?);
            let default = parser.tokens.eat(Symbol("=")).then(|| parser.expression()).transpose()?;
            if std::mem::replace(&mut has_optional, default.is_some()) && default.is_none() {
                return Err(SyntaxError::new("found mandatory parameter after optional one", position));
            }
            Ok((name, default))
        })?;
        let body = self.block()?;
        Ok(self.arena.alloc(Function {
            number,
            name,
            parameters,
            body,
            position,
            is_left_open: self.is_left_open,
        }))
    }

    fn decorated(&mut self, position: Position) -> Parsed<ExprKind<'a>> {
        let mut decorators = vec![self.expression()?];
        while self.tokens.eat(Symbol("@")) {
            decorators.push(self.expression()?);
        }
        let start = self.tokens.position();
        if !self.tokens.eat(Keyword("f")) || !matches!(self.tokens.peek(), Token::Name(_)) {
            let incomplete = self.tokens.peek() == Token::End;
            return Err(SyntaxError {
                incomplete,
                ..SyntaxError::new("a decorator should decorate a named function", position)
            });
        }
        Ok(ExprKind::Function {
            function: self.function(start)?,
            decorators: self.arena.alloc_slice_copy(&decorators),
        })
    }

    /// Finds `$name` and `${name}`. A backslash before one is dropped, and the form is kept.
    fn template(&self, written: &'a str) -> Template<'a> {
        let (mut parts, mut literal, mut text) = (Vec::new(), String::new(), written);
        while let Some((before, after)) = text.split_once('$') {
            let (inner, close) = after.strip_prefix('{').map_or((after, ""), |inner| (inner, "}"));
            let name = inner.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').next().unwrap_or("");
            let rest = inner[name.len()..].strip_prefix(close).filter(|_| !name.is_empty());
            match (rest, before.strip_suffix('\\')) {
                (Some(_), None) => {
                    let literal = self.arena.alloc_str(&(std::mem::take(&mut literal) + before));
                    parts.push((&*literal, Use { name, is_assigned: false.into() }));
                }
                (Some(rest), Some(unescaped)) => {
                    literal.extend([unescaped, "$", &after[..after.len() - rest.len()]])
                }
                (None, _) => literal.extend([before, "$"]),
            }
            text = rest.unwrap_or(after);
        }
        Template {
            parts: self.arena.alloc_slice_fill_iter(parts),
            tail: self.arena.alloc_str(&(literal + text)),
            written,
        }
    }
}
