//! Splits ABS source into tokens.

use bumpalo::Bump;
use tercel_ir::{Position, Source, SyntaxError};

use crate::cursor::{self, Parsed};

#[derive(Clone, Copy, PartialEq)]
pub enum Token<'a> {
    /// Its value, and how it is written.
    Number(f64, &'a str),
    /// With escapes resolved, but not yet interpolated.
    Text(&'a str),
    Command(&'a str),
    Name(&'a str),
    Keyword(&'static str),
    Symbol(&'static str),
    End,
}

impl cursor::Token for Token<'_> {
    const END: Self = Token::End;

    fn describe(self) -> String {
        match self {
            Token::Number(_, text) | Token::Name(text) | Token::Keyword(text) | Token::Symbol(text) => {
                format!("'{text}'")
            }
            Token::Text(_) => "a string".to_owned(),
            Token::Command(_) => "a command".to_owned(),
            Token::End => "the end of the text".to_owned(),
        }
    }
}

const KEYWORDS: &[&str] = &[
    "f", "true", "false", "null", "if", "else", "while", "for", "in", "break", "continue", "return", "defer",
];

/// Longer ones come before their prefixes.
const SYMBOLS: &[&str] = &[
    "(", ")", "[", "]", "{", "}", ",", ";", ":", "**=", "<=>", "...", "**", "..", "?.", "==", "!=", "<=",
    ">=", "<<", ">>", "&&", "||", "+=", "-=", "*=", "/=", "%=", "=", ".", "+", "-", "*", "/", "%", "<", ">",
    "!", "~", "&", "|", "^", "@",
];

pub fn tokens<'a>(arena: &'a Bump, source: &'a Source) -> Parsed<Vec<(Token<'a>, Position)>> {
    let (mut tokens, mut rest) = (Vec::new(), source.text.trim_start());
    while let Some(first) = rest.chars().next() {
        let position = source.position(source.text.len() - rest.len());
        let fail = |message: &str| SyntaxError::new(message, position);
        let line = || rest.split(['\n', '\r']).next().unwrap_or(rest);
        let (token, length) = match first {
            _ if first == '#' || rest.starts_with("//") => (None, line().len()),
            '0'..='9' => number(rest)
                .map(|(token, length)| (Some(token), length))
                .ok_or_else(|| fail("malformed number"))?,
            '"' | '\'' | '`' => {
                let unclosed =
                    || SyntaxError { incomplete: true, ..fail(&format!("this {first} is never closed")) };
                let (text, length) = quoted(rest, first).ok_or_else(unclosed)?;
                (
                    Some(if first == '`' { Token::Command } else { Token::Text }(&*arena.alloc_str(&text))),
                    length,
                )
            }
            '$' if rest.starts_with("$(") => {
                let line = line().trim_end();
                let command = line.strip_suffix(';').unwrap_or(line)[2..].strip_suffix(')');
                (
                    Some(Token::Command(command.ok_or_else(|| fail("a line with $( must end in )"))?)),
                    line.trim_end_matches(';').len(),
                )
            }
            _ if first.is_alphabetic() || first == '_' => {
                let word = rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or(rest);
                (
                    Some(
                        KEYWORDS
                            .iter()
                            .find(|&&known| known == word)
                            .map_or(Token::Name(word), |known| Token::Keyword(known)),
                    ),
                    word.len(),
                )
            }
            _ if rest.strip_prefix("!in").is_some_and(|after| after.starts_with(char::is_whitespace)) => {
                (Some(Token::Symbol("!in")), 3)
            }
            _ => match SYMBOLS.iter().find(|&symbol| rest.starts_with(symbol)) {
                Some(symbol) => (Some(Token::Symbol(symbol)), symbol.len()),
                None => return Err(fail(&format!("unexpected character {first:?}"))),
            },
        };
        tokens.extend(token.map(|token| (token, position)));
        rest = rest[length..].trim_start();
    }
    Ok(tokens)
}

fn number(text: &str) -> Option<(Token<'_>, usize)> {
    let bytes = text.as_bytes();
    let is_digit = |at: usize| bytes.get(at).is_some_and(u8::is_ascii_digit);
    let digits_from = |at: usize| {
        at + bytes[at..].iter().take_while(|&&byte| byte.is_ascii_digit() || byte == b'_').count()
    };
    let mut end = digits_from(0);
    while bytes.get(end) == Some(&b'.') && is_digit(end + 1) {
        end = digits_from(end + 1);
    }
    let exponent = end + 1 + usize::from(matches!(bytes.get(end + 1), Some(b'+' | b'-')));
    if bytes.get(end) == Some(&b'e') && is_digit(exponent) {
        end = digits_from(exponent);
    }
    let value = text[..end].replace('_', "").parse::<f64>().ok().filter(|value| value.is_finite())?;
    let suffix =
        bytes.get(end).and_then(|byte| b"kmbt".iter().position(|&known| known == byte.to_ascii_lowercase()));
    let length = end + usize::from(suffix.is_some());
    Some((
        Token::Number(value * suffix.map_or(1.0, |suffix| [1e3, 1e6, 1e9, 1e12][suffix]), &text[..length]),
        length,
    ))
}

/// The content of a literal that starts the text, and the literal's length.
fn quoted(text: &str, quote: char) -> Option<(String, usize)> {
    let (mut content, mut chars) = (String::new(), text[1..].chars());
    loop {
        match chars.next()? {
            '\\' => match chars.next()? {
                '\\' if chars.as_str().starts_with(quote) => content.push('\\'),
                'n' if quote == '"' => content.push('\n'),
                'r' if quote == '"' => content.push('\r'),
                't' if quote == '"' => content.push('\t'),
                escaped if escaped == quote => content.push(quote),
                other => content.extend(['\\', other]),
            },
            closing if closing == quote => return Some((content, text.len() - chars.as_str().len())),
            other => content.push(other),
        }
    }
}
