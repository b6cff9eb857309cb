//! Splits Expr source into tokens.

use bumpalo::Bump;
use tercel_ir::{Position, Source, SyntaxError};

use crate::cursor::{self, Parsed};

#[derive(Clone, Copy, PartialEq)]
pub enum Token<'a> {
    Number(f64),
    /// With escapes resolved.
    Text(&'a str),
    /// It may have a namespace, as in `Geo::Area`.
    Name(&'a str),
    Keyword(&'static str),
    Symbol(&'static str),
    End,
}

impl cursor::Token for Token<'_> {
    const END: Self = Token::End;

    fn describe(self) -> String {
        match self {
            Token::Name(text) | Token::Keyword(text) | Token::Symbol(text) => format!("`{text}`"),
            Token::Number(_) => "a number".to_owned(),
            Token::Text(_) => "a string".to_owned(),
            Token::End => "the end of the text".to_owned(),
        }
    }
}

const KEYWORDS: &[&str] = &[
    "if", "else", "loop", "while", "for", "return", "break", "continue", "include", "as", "set", "function",
    "class", "true", "false", "this",
];

/// Longer ones come before their prefixes.
const SYMBOLS: &[&str] = &[
    "(", ")", ";", ",", ".", "{", "}", "?", ":", "~", "**=", "<<=", ">>=", "**", "<<", ">>", "++", "--",
    "&&", "||", "^^", "==", "!=", "<=", ">=", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "=", "+", "-",
    "*", "/", "%", "<", ">", "!", "&", "|", "^",
];

const RAW_QUOTE: &str = "\"\"\"";

/// The tokens borrow from the arena only, so a tree may outlive the source of an included file.
pub fn tokens<'a>(arena: &'a Bump, source: &Source) -> Parsed<Vec<(Token<'a>, Position)>> {
    let (mut tokens, mut rest) = (Vec::new(), arena.alloc_str(&source.text).trim_start());
    while let Some(first) = rest.chars().next() {
        let is_shebang = rest.len() == source.text.len() && rest.starts_with("#!");
        if is_shebang || rest.starts_with("//") {
            rest = rest.split_once(['\n', '\r']).map_or("", |(_, below)| below.trim_start());
            continue;
        }
        let position = source.position(source.text.len() - rest.len());
        let (token, length) = match first {
            '"' | '\'' | '`' => string(arena, rest, first).ok_or_else(|| SyntaxError {
                incomplete: true,
                ..SyntaxError::new("this string is never closed", position)
            })?,
            _ if starts_name(rest) => word(rest),
            _ => number(rest).or_else(|| symbol(rest)).ok_or_else(|| stray(rest, first, position))?,
        };
        tokens.push((token, position));
        rest = rest[length..].trim_start();
    }
    Ok(tokens)
}

fn stray(text: &str, first: char, position: Position) -> SyntaxError {
    let advice = match first {
        '[' | ']' => "; arrays are made by `array(..)` and read by `get(index)`",
        '#' => "; comments start with `//`, and G-code variables are not supported",
        _ if text.starts_with("/*") => "; comments start with `//`",
        _ => "",
    };
    SyntaxError::new(format!("unexpected character {first:?}{advice}"), position)
}

fn starts_name(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
}

fn word(text: &str) -> (Token<'_>, usize) {
    let is_part = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    let end_from = |start: usize| start + text[start..].bytes().take_while(is_part).count();
    let mut end = end_from(0);
    while text[end..].strip_prefix("::").is_some_and(starts_name) {
        end = end_from(end + 2);
    }
    let keyword = KEYWORDS.iter().find(|&&keyword| keyword == &text[..end]);
    (keyword.map_or(Token::Name(&text[..end]), |keyword| Token::Keyword(keyword)), end)
}

fn number(text: &str) -> Option<(Token<'_>, usize)> {
    let end_from = |start: usize| start + text[start..].bytes().take_while(u8::is_ascii_digit).count();
    let mut end = end_from(0);
    if text[end..].starts_with('.') {
        end = end_from(end + 1);
    }
    if let Some(exponent) = text[end..].strip_prefix(['e', 'E']) {
        let digits = text.len() - exponent.strip_prefix(['+', '-']).unwrap_or(exponent).len();
        end = Some(end_from(digits)).filter(|&after| after > digits).unwrap_or(end);
    }
    Some((Token::Number(text[..end].parse().ok()?), end))
}

fn symbol(text: &str) -> Option<(Token<'_>, usize)> {
    let symbol = SYMBOLS.iter().find(|&symbol| text.starts_with(symbol))?;
    (!text.starts_with("/*")).then_some((Token::Symbol(symbol), symbol.len()))
}

/// The literal that starts the text, unless it is never closed.
fn string<'a>(arena: &'a Bump, text: &'a str, quote: char) -> Option<(Token<'a>, usize)> {
    if let Some(raw) = text.strip_prefix(RAW_QUOTE) {
        let (content, _) = raw.split_once(RAW_QUOTE)?;
        return Some((Token::Text(content), content.len() + 2 * RAW_QUOTE.len()));
    }
    let (mut content, mut chars) = (String::new(), text[1..].chars());
    loop {
        match chars.next()? {
            '\\' => match chars.next()? {
                'n' => content.push('\n'),
                'r' => content.push('\r'),
                't' => content.push('\t'),
                escaped @ ('\\' | '"' | '\'' | '`') => content.push(escaped),
                other => content.extend(['\\', other]),
            },
            other if other != quote => content.push(other),
            _ => return Some((Token::Text(arena.alloc_str(&content)), text.len() - chars.as_str().len())),
        }
    }
}
