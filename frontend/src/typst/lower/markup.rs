//! Markup. Text is lowered to strings, and the library makes content of the pieces.

use tercel_ir::{Imm, Op, Value};
use typst_syntax::ast::{self, Expr};

use super::Lowerer;
use super::collections::Items;
use super::flow::Enclosing;

impl<'a> Lowerer<'a> {
    pub(super) fn markup(&mut self, markup: ast::Markup<'a>) -> Value {
        let mut pieces = Items::default();
        for expr in markup.exprs() {
            let piece = match expr {
                Expr::Label(_) => continue,
                Expr::SetRule(_) | Expr::ShowRule(_) => self.element(expr),
                _ => self.statement_within(expr, || Enclosing::Markup(pieces.clone())),
            };
            if !self.is_none(piece) {
                pieces.add(&mut self.b, piece);
            }
            self.publish();
        }
        self.at(markup);
        self.content_of(pieces)
    }

    pub(super) fn content_of(&mut self, pieces: Items) -> Value {
        let pieces = pieces.finish(&mut self.b);
        self.b.call_library("%markup", &[pieces])
    }

    /// A piece of markup. One that needs typesetting is an error only if it is ever shown.
    pub(super) fn element(&mut self, expr: Expr<'a>) -> Value {
        let (name, fields) = match expr {
            Expr::Text(text) => return self.b.string(text.get()),
            Expr::Escape(escape) => return self.b.string(&escape.get().to_string()),
            Expr::Shorthand(shorthand) => return self.b.string(&shorthand.get().to_string()),
            Expr::Space(_) => return self.b.library("%space"),
            Expr::Linebreak(_) => return self.b.library("%linebreak"),
            Expr::Parbreak(_) => return self.b.library("%parbreak"),
            Expr::SmartQuote(quote) => ("smartquote", vec![("double", self.b.bool(quote.double()))]),
            Expr::Strong(strong) => ("strong", vec![("body", self.markup(strong.body()))]),
            Expr::Emph(emph) => ("emph", vec![("body", self.markup(emph.body()))]),
            Expr::Raw(raw) => ("raw", self.raw_fields(raw)),
            Expr::Link(link) => {
                let (address, mut body) = (self.b.string(link.get()), Items::default());
                body.add(&mut self.b, address);
                ("link", vec![("dest", address), ("body", self.content_of(body))])
            }
            Expr::Heading(heading) => {
                let depth = self.b.int(heading.depth().get() as i64);
                ("heading", vec![("depth", depth), ("body", self.markup(heading.body()))])
            }
            Expr::ListItem(item) => ("item", vec![("body", self.markup(item.body()))]),
            Expr::EnumItem(item) => ("item", vec![("body", self.markup(item.body()))]),
            Expr::TermItem(item) => (
                "item",
                vec![("term", self.markup(item.term())), ("description", self.markup(item.description()))],
            ),
            _ => {
                self.at(expr);
                let feature = self.b.string(feature_of(expr));
                return self.b.call_library("%unsupported_content", &[feature]);
            }
        };
        let (keys, values): (Vec<_>, Vec<_>) =
            fields.into_iter().map(|(key, value)| (key.into(), value)).unzip();
        let operands =
            [self.b.string(name), self.b.emit_with(Op::NewRecord, &values, Imm::Keys(keys.into()))];
        self.b.call_library("%element", &operands)
    }

    fn raw_fields(&mut self, raw: ast::Raw<'a>) -> Vec<(&'static str, Value)> {
        let text = raw.lines().map(|line| line.get().as_str()).collect::<Vec<_>>().join("\n");
        let mut fields = vec![("text", self.b.string(&text)), ("block", self.b.bool(raw.block()))];
        fields.extend(raw.lang().map(|language| ("lang", self.b.string(language.get()))));
        fields
    }
}

/// The typesetting feature that an expression needs.
pub fn feature_of(expr: Expr<'_>) -> &'static str {
    match expr {
        Expr::SetRule(_) => "set rules",
        Expr::ShowRule(_) => "show rules",
        Expr::Contextual(_) => "context expressions",
        Expr::Ref(_) => "references",
        _ => "math",
    }
}
