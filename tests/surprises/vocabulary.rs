//! What the functions are made of, in each language.
//!
//! A hole is `#` and a sort: `n` number, `i` index, `a` array, `s` string, `r` record, `k` key, `?` anything.
//! The first three values of a sort are ordinary ones, on which a function starts.

type Words = &'static [&'static str];

pub struct Vocabulary {
    pub definition: &'static str,
    /// What comes before an expression to make it a function's body.
    pub result: &'static str,
    /// Expressions that usually give a number, and so can fill a hole.
    pub numeric: Words,
    pub bodies: Words,
    integers: Words,
    numbers: Words,
    arrays: Words,
    strings: Words,
    records: Words,
    keys: Words,
    anything: Words,
}

impl Vocabulary {
    pub fn values(&self, sort: char) -> Words {
        match sort {
            'i' => self.integers,
            'n' => self.numbers,
            'a' => self.arrays,
            's' => self.strings,
            'r' => self.records,
            'k' => self.keys,
            _ => self.anything,
        }
    }
}

#[rustfmt::skip]
pub const ABS: Vocabulary = Vocabulary {
    definition: r#"math = require("@math"); f probe(#params) { #body }; 0"#,
    result: "",
    numeric: &[
        "#n + #n", "#n - #n", "#n * #n", "#n / #n", "#n % #n", "#n ** #n", "-#n", "#n <=> #n", "#n & #n",
        "#n | #n", "#n ^ #n", "#n << #i", "#n >> #i", "floor(#n)", "ceil(#n)", "int(#n)", "round(#n)",
        "math.abs(#n)", "math.sqrt(#n)", "[#n, #n].max()", "[#n, #n, #n].min()", "#a[#i]", "#a[#i] || 7",
        "#a.len()", "#s.len()", "#a.sum()", "#a.pop()", "#a.shift()", "#a.last()", "#r[#k] || 0", "#r.x",
        "if #n < #n { #n } else { #n }",
    ],
    bodies: &[
        "#? == #?", "#? != #?", "#n <= #n", "#n > #n", "!#?", "#? && #?", "#? || #?", "type(#?)",
        r#"type(#?) == "NUMBER""#, "#s + #s", "#s[#i]", "#s == #s", "[#?, #?]", "#a.push(#?)", "#a + [#?]",
        "#a[#i:#i]", "a = #a; a[#i] = #?; a", "a = #a; a[#i] += #n; a", "r = #r; r[#k] = #?; r",
        "r = #r; r.x = #?; r", "r = #r; r.y += #n; r", "x, y = #a; [y, x]",
        "t = #n; for x in #a { t += x }; t", "t = 0; for i in #i..#i { t += i * #n }; t",
        "a = #a; t = 0; for i = #i; i < #i; i = i + 1 { t += a[i + #i] }; t",
        "a = #a; for i = #i; i >= #i; i = i - 1 { a[i] = #n }; a",
        "a = #a; for i = 0; i < #i; i = i + 1 { if a[i] > #n { a[i + 1] = a[i] } else { a[i + 1] = #n } }; a",
        "t = 0; for x in #a { if x > #n { t += #n } }; t", "#a.map(f(x) { x * #n })",
        "#a.filter(f(x) { x % #n }).len()",
    ],
    integers: &[
        "1", "2", "3", "0", "-1", "-2", "4", "-4", "-5", "9", "62", "64", "1.5", "-0.5", "4 / 2", "0 * -1",
    ],
    numbers: &[
        "3", "2.5", "8", "0", "1", "-1", "2", "-8", "0.5", "-0.5", "-2.5", "6 / 2", "0 * -1", "0 / 0",
        "1 / 0", "-1 / 0", "4294967296", "9007199254740991", "9007199254740992", "-9007199254740992",
        "2 ** 63", "10 ** 300",
    ],
    arrays: &[
        "[4, 5, 6, 7]", "[1.5, 2.5, 0.5, 3.5]", "[2, 1]", "[]", "[0]", "[true, false]", "[1, null, 3, 4]",
        r#"["a", "b"]"#, "[9007199254740991, 1, 1, 1]", "[0 / 0, 1, 0 * -1]",
    ],
    strings: &[r#""abc""#, r#""abd""#, r#""x""#, r#""""#, r#""é""#, r#""true""#],
    records: &[
        r#"{"x": 1, "y": 2}"#, r#"{"x": 1.5, "y": 0}"#, r#"{"y": 3, "x": 4}"#, "{}", r#"{"y": 1}"#,
        r#"{"x": null}"#, r#"{"x": "s", "y": [1]}"#,
    ],
    keys: &[r#""x""#, r#""y""#, r#""z""#, r#""""#],
    anything: &[
        "1", "2.5", r#""x""#, "0", "null", "true", "false", r#""""#, "[]", "[1]", "{}", "0 / 0", "2 / 2",
    ],
};

#[rustfmt::skip]
pub const TYPST: Vocabulary = Vocabulary {
    definition: "let probe(#params) = repr({ #body }); 0",
    result: "",
    numeric: &[
        "#n + #n", "#n - #n", "#n * #n", "#n / #n", "-#n", "calc.rem(#n, #n)", "calc.rem-euclid(#n, #n)",
        "calc.quo(#n, #n)", "calc.div-euclid(#n, #n)", "calc.pow(#n, #i)", "calc.floor(#n)",
        "calc.ceil(#n)", "calc.trunc(#n)", "int(#n)", "int(#n < #n)", "float(#n)", "calc.abs(#n)",
        "calc.sqrt(#n)", "calc.ln(#n)", "calc.exp(#n)", "calc.max(#n, #n)", "calc.min(#n, #n, #n)",
        "#n.bit-and(#n)", "#n.bit-xor(#n)", "#n.bit-lshift(#i)", "#n.bit-rshift(#i)", "#a.at(#i)",
        "#a.at(#i, default: #n)", "#a.len()", "#s.len()", "#a.sum()", "#a.first()", "#a.last()",
        "#r.at(#k, default: 0)", "#r.x", "if #n < #n { #n } else { #n }",
    ],
    bodies: &[
        "#? == #?", "#? != #?", "#n <= #n", "#n == #n", "not #?", "#? and #?", "#? + #?", "#?; #?",
        "type(#?)", "type(#?) == int", "calc.odd(#n)", "#s + #s", "#s.at(#i)", "#s == #s", "(#?, #?)",
        "#a + (#?,)", "let a = #a; a.push(#?); a", "let a = #a; (a.pop(), a)",
        "let a = #a; (a.remove(#i), a)", "let a = #a; a.at(#i) = #?; a",
        "let a = #a; let b = a; a.at(#i) += #n; (a, b)", "let r = #r; r.insert(#k, #?); r",
        "let r = #r; r.x = #?; r", "let r = #r; r.at(#k) += #n; r", "let (x, y) = #a; (y, x)",
        "let (x, y) = #r; (y, x)", "let t = #n; for x in #a { t += x }; t",
        "let t = 0; for i in range(#i, #i, step: #i) { t += i * #n }; t",
        "let t = 0; for i in range(#i, #i) { t += #a.at(i + #i) }; t",
        "let a = #a; for i in range(#i) { a.at(i + 1) = calc.max(a.at(i), #n) }; a",
        "let t = 0; for x in #a { if x > #n { t += #n } }; t", "#a.map(x => x * #n)",
        "#a.enumerate().map(((i, x)) => i - x).sum()",
    ],
    integers: &["1", "2", "3", "0", "-1", "-2", "4", "-4", "-5", "9", "63", "64"],
    numbers: &[
        "3", "2.5", "8", "0", "1", "-1", "2", "-8", "0.5", "-0.5", "-2.5", "3.0", "0.0", "-0.0",
        "float.nan", "float.inf", "-float.inf", "4294967296", "9007199254740993", "9007199254740992.0",
        "9223372036854775807", "-9223372036854775807 - 1", "1e300",
    ],
    arrays: &[
        "(4, 5, 6, 7)", "(1.5, 2.5, 0.5, 3.5)", "(2, 1)", "()", "(0,)", "(true, false)", "(1, 2.5, 3, 4)",
        r#"("a", none)"#, "(9223372036854775807, 1, 1, 1)", "(float.nan, 1.0, -0.0)",
    ],
    strings: &[r#""abc""#, r#""abd""#, r#""x""#, r#""""#, r#""aéb""#, r#""a\r\nb""#, r#""ae\u{301}""#],
    records: &[
        "(x: 1, y: 2)", "(x: 1.5, y: 0)", "(y: 3, x: 4)", "(:)", "(y: 1)", "(x: none)",
        r#"(x: "s", y: (1,))"#,
    ],
    keys: &[r#""x""#, r#""y""#, r#""z""#, r#""""#],
    anything: &[
        "1", "true", r#""x""#, "0", "1.0", "none", "auto", "false", r#""""#, "()", "(1,)", "(:)",
        "float.nan", "int",
    ],
};

#[rustfmt::skip]
pub const EXPR: Vocabulary = Vocabulary {
    definition: "function probe(#params) { set a = 0; set i = 0; set result = 0; #body; return result; } 0",
    result: "result = ",
    numeric: &[
        "#n + #n", "#n - #n", "#n * #n", "#n / #n", "#n % #n", "-#n", "#n & #n", "#n | #n", "#n << #i",
        "#n >> #i", "#n < #n", "#n == #n", "!#?", "#? && #?", "#? == #?", "pow(#n, #n)", "sqr(#n)",
        "sqrt(#n)", "abs(#n)", "floor(#n)", "ceil(#n)", "trunc(#n)", "log(#n)", "min(#n, #n)",
        "max(#n, #n, #n)", "#a.get(#i)", "#a.size()", "#s.size()", "#r.get(#k)", "#?.is_num()", "#? + #?",
    ],
    bodies: &[
        "a = #a; result = array(a.set(#i, #?), a)", "result = #a; result.add(#?)",
        "result = #r; result.set(#k, #?)", "if(#?) { result = 1; }",
        "a = #a; result = 0; for(i = #i; i < #i; i++) { result += a.get(i + #i); }",
        "result = #n; loop(#i) { result *= #n; }",
    ],
    integers: &["1", "2", "3", "0", "-1", "-2", "4", "9", "63", "64", "1.5", "-0.5", "4 / 2"],
    numbers: &[
        "3", "2.5", "8", "0", "1", "-1", "2", "-8", "0.5", "-0.5", "-2.5", "6 / 2", "0 * -1", "nan()",
        "4294967296", "9007199254740991", "9007199254740992", "-9007199254740992", "pow(10, 300)",
    ],
    arrays: &[
        "array(4, 5, 6, 7)", "array(1.5, 2.5, 0.5, 3.5)", "array(2, 1)", "array()", "array(1, none(), 3)",
        r#"array("a", "b")"#,
    ],
    strings: &[r#""abc""#, r#""abd""#, r#""x""#, r#""""#, r#""é""#],
    records: &[
        r#"map("x", 1, "y", 2)"#, r#"map("x", 1.5)"#, r#"map("y", 3, "x", 4)"#, "map()", r#"map("x", "s")"#,
    ],
    keys: &[r#""x""#, r#""y""#, r#""z""#, r#""""#],
    anything: &["1", "2.5", r#""x""#, "0", "none()", r#""true""#, r#""""#, "array()", "map()", "nan()"],
};
