//! `@data` on files as editors and spreadsheets save them: each gives the clean file's result, or an
//! error that names the cause and the option that settles it.

mod common;

use common::utf16;
use tercel::{Engine, Language, Value};

const CLEAN: &str = "id,city,price,count\n007,Zürich,1234.5,3\n130,\"Köln, Süd\",-0.25,\n";
const TABLE: &str = r#"{"city": ["Zürich", "Köln, Süd"], "count": [3, null], "id": ["007", "130"], "price": [1234.5, -0.25]}"#;

/// The printed result of a call in a sandbox, where `path` names a file of these bytes, or its error report.
fn outcome(bytes: impl AsRef<[u8]>, call: &str) -> Result<String, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("file"), bytes).unwrap();
    let mut engine = Engine::builder(Language::Abs).folder(folder.path()).build();
    engine.eval(r#"data = require("@data"); path = data.beside("file")"#).unwrap();
    match engine.eval(&format!("str({call})")) {
        Ok(Value::Str(printed)) => Ok(printed),
        Ok(other) => panic!("str gave {other:?}"),
        Err(error) => Err(error.to_string()),
    }
}

#[track_caller]
fn check(bytes: impl AsRef<[u8]>, options: &str, expected: &str) {
    assert_eq!(outcome(bytes, &format!("data.csv(path, {options})")).as_deref(), Ok(expected));
}

#[track_caller]
fn check_error(bytes: impl AsRef<[u8]>, call: &str, parts: &[&str]) {
    let report = outcome(bytes, call).unwrap_err();
    assert!(parts.iter().all(|part| report.contains(part)), "{report}");
}

/// The file is refused for a cause, and the option that the hint names makes it readable.
#[track_caller]
fn check_settled(bytes: impl AsRef<[u8]>, cause: &str, option: &str, expected: &str) {
    check_error(&bytes, "data.csv(path)", &[cause, option]);
    check(&bytes, option, expected);
}

#[test]
fn marks_and_line_endings_make_no_difference() {
    let marked = format!("\u{feff}{CLEAN}");
    check(CLEAN, "{}", TABLE);
    check(&marked, "{}", TABLE);
    check(utf16(&marked, u16::to_le_bytes), "{}", TABLE);
    check(utf16(&marked, u16::to_be_bytes), "{}", TABLE);
    for ending in ["\r\n", "\r", "\r\r\n", "\n\n", ",\n,,,\n"] {
        check(CLEAN.replace('\n', ending), "{}", TABLE);
    }
    check(CLEAN.trim_end(), "{}", TABLE);
    check(format!("{CLEAN}\x1a"), "{}", TABLE);
}

#[test]
fn an_unmarked_encoding_must_be_named() {
    let western: Vec<u8> = CLEAN.chars().map(|c| c as u8).collect();
    check_settled(western, "line 2 is not valid UTF-8", r#"{"encoding": "windows-1252"}"#, TABLE);
    check_settled(utf16(CLEAN, u16::to_le_bytes), "UTF-16", r#"{"encoding": "utf-16le"}"#, TABLE);
    check_error(b"PK\x03\x04\x14\0", "data.csv(path)", &["workbook", "save the sheet as CSV"]);
}

#[test]
fn delimiters_and_decimal_marks_are_recognised() {
    for text in [
        "id;city;price;count\n007;Zürich;1234,5;3\n130;Köln, Süd;-0,25;\n",
        "id;city;price;count\n007;Zürich;1.234,50;3\n130;Köln, Süd;−0,25;\n",
        "id\tcity\tprice\tcount\n007\tZürich\t1\u{a0}234,5\t3\n130\tKöln, Süd\t-0,25\t\n",
        "sep=|\nid|city|price|count\n=\"007\"|Zürich|1'234.5|3\n130|Köln, Süd|-.25|NA\n",
        "id , city , price , count\n 007 , Zürich , \"1,234.5\" , 3\n130,  \"Köln, Süd\" ,-2.5E-1, \n",
    ] {
        check(text, "{}", TABLE);
    }
    check("x   y\n 1  2 \n", r#"{"delimiter": " "}"#, r#"{"x": [1], "y": [2]}"#);
    check("note\na;b\nc\nd\n", "{}", r#"{"note": ["a;b", "c", "d"]}"#);
    check_settled(
        "a,b;c\nx,y;z\n",
        "could separate",
        r#"{"delimiter": ";"}"#,
        r#"{"a,b": ["x,y"], "c": ["z"]}"#,
    );
}

#[test]
fn a_mark_before_three_digits_needs_evidence() {
    let cause = "1.250 in column \"b\" on line 2";
    check_settled("a;b\n1;1.250\n", cause, r#"{"decimal": ","}"#, r#"{"a": [1], "b": [1250]}"#);
    check_settled("a;b\n1;1.250\n", cause, r#"{"decimal": "."}"#, r#"{"a": [1], "b": [1.25]}"#);
    check_settled("a,b\n1,\"1,250\"\n", "1,250", r#"{"decimal": "."}"#, r#"{"a": [1], "b": [1250]}"#);
    check("a;b\n0,5;1.250\n", "{}", r#"{"a": [0.5], "b": [1250]}"#);
    check("a;b\n0.5;1.250\n", "{}", r#"{"a": [0.5], "b": [1.25]}"#);
    check("a,b\n1,1.250\n", "{}", r#"{"a": [1], "b": [1.25]}"#);
    let late_proof = format!("a;b\n{}1;0,5\n", "1;1.250\n".repeat(200));
    assert_eq!(outcome(late_proof, "data.csv(path).b.sum()").unwrap(), "250000.5");
}

#[test]
fn titles_and_empty_margins_are_dropped() {
    check(format!("Prices\n\n# in francs\n{CLEAN}"), "{}", TABLE);
    check(format!("\"Prices, 2024\",,,\n,,,\n{CLEAN}"), "{}", TABLE);
    check(",a,\n,1,\n", "{}", r#"{"a": [1]}"#);
    check("a,\n1,\n", "{}", r#"{"a": [1]}"#);
    check(",a\n0,5\n", "{}", r#"{"": [0], "a": [5]}"#);
    check_settled(format!("Prices, in francs\n{CLEAN}"), "line 2 has 4 cells", r#"{"skip": 1}"#, TABLE);
    check_settled(format!("Prices,francs,,\n{CLEAN}"), "line 2 has \"price\"", r#"{"skip": 1}"#, TABLE);
    check_settled(
        "x,y,\na,b,c\nd,e,f\n",
        "column 3 no name",
        r#"{"skip": 1}"#,
        r#"{"a": ["d"], "b": ["e"], "c": ["f"]}"#,
    );
    check_settled("Depths\ndepth\n1\n2\n", "line 2 has \"depth\"", r#"{"skip": 1}"#, r#"{"depth": [1, 2]}"#);
}

#[test]
fn data_is_not_taken_for_a_header() {
    let text = "Ada,36\nAlan,41\n";
    check_settled(
        text,
        "holds the number 36",
        r#"{"header": false}"#,
        r#"{"1": ["Ada", "Alan"], "2": [36, 41]}"#,
    );
    check(text, r#"{"header": ["name", "age"], "rows": 1}"#, r#"{"age": [36], "name": ["Ada"]}"#);
    check(text, r#"{"header": true}"#, r#"{"36": [41], "Ada": ["Alan"]}"#);
    check("city,2023\nOslo,1\n", "{}", r#"{"2023": [1], "city": ["Oslo"]}"#);
    check_error("a,a\n1,2\n", "data.csv(path)", &["two columns are named \"a\""]);
}

#[test]
fn what_follows_the_table_is_not_taken_for_data() {
    check_settled(format!("{CLEAN}Source: us\n"), "line 4 has 1 cell,", r#"{"rows": 2}"#, TABLE);
    check_settled(format!("{CLEAN}Total,,1234.25,3\n"), "looks like totals", r#"{"rows": 2}"#, TABLE);
    check_settled("a,b\n1,2\n3\n", "line 3", r#"{"ragged": true}"#, r#"{"a": [1, 3], "b": [2, null]}"#);
}

#[test]
fn identifiers_stay_text() {
    for cell in ["007", "4111111111111111", "+4722334455", "192.168.100.200", "555 123 456", "2310009E999"] {
        check(format!("id\n{cell}\n"), "{}", &format!(r#"{{"id": ["{cell}"]}}"#));
    }
    check("id\n1\n2\n007\n", "{}", r#"{"id": ["1", "2", "007"]}"#);
    check("id\n1\n007\n", r#"{"numbers": ["id"]}"#, r#"{"id": [1, 7]}"#);
    check("id\n1.50\n", r#"{"text": ["id"]}"#, r#"{"id": ["1.50"]}"#);
}

#[test]
fn text_among_numbers_is_missing_or_an_error() {
    let (text, cause) = ("x\n1\n2\n#DIV/0!\n", "column \"x\" holds numbers, but line 4 has \"#DIV/0!\"");
    check_settled(text, cause, r##"{"missing": ["#DIV/0!"]}"##, r#"{"x": [1, 2, null]}"#);
    check_settled(text, cause, r#"{"text": ["x"]}"#, r##"{"x": ["1", "2", "#DIV/0!"]}"##);
    check(
        "x,country\n1,NA\nn/a,NO\n-inf,\n",
        "{}",
        r#"{"country": ["NA", "NO", null], "x": [1, null, -Inf]}"#,
    );
    check("x\n1\n\"\"\n\n-999\n", r#"{"missing": ["-999"]}"#, r#"{"x": [1, null, null]}"#);
}

#[test]
fn quotes_hold_anything_and_must_close() {
    check(
        "a,b\r\n\"x\r\n\"\"y\"\"\",5\" nail\r\n",
        "{}",
        "{\"a\": [\"x\n\\\"y\\\"\"], \"b\": [\"5\\\" nail\"]}",
    );
    check_error("a,b\n1,\"x\n2,y\n", "data.csv(path)", &["line 2 is never closed"]);
    check_error("a,b\n1,\"x\n2,\"y\"\n", "data.csv(path)", &["line 2 has more text"]);
}

#[test]
fn a_wrong_option_is_named() {
    check_error(CLEAN, r#"data.csv(path, {"delimeter": ";"})"#, &["did you mean `delimiter`?"]);
    check_error(CLEAN, r#"data.csv(path, {"skip": -1})"#, &["\"skip\" takes a number of lines, got -1"]);
    check_error(CLEAN, r#"data.csv(path, {"text": ["prize"]})"#, &["no column \"prize\"", "`price`"]);
}

#[test]
fn text_and_json_are_decoded_alike() {
    let saved = utf16("\u{feff}{\"ü\":\r\n[1, null]}", u16::to_le_bytes);
    assert_eq!(outcome(&saved, "data.read(path)").unwrap(), "{\"ü\":\n[1, null]}");
    assert_eq!(outcome(&saved, "data.json(path)").unwrap(), r#"{"ü": [1, null]}"#);
    assert_eq!(outcome(b"\x80", r#"data.read(path, {"encoding": "latin1"})"#).unwrap(), "€");
    check_error("[1,\n2,]", "data.json(path)", &["not valid JSON", "line 2"]);
}

#[test]
fn the_sandbox_confines_every_reader() {
    let outside = tempfile::NamedTempFile::new().unwrap();
    for reader in ["read", "json", "csv"] {
        check_error(
            "",
            &format!("data.{reader}({:?})", outside.path()),
            &["the sandbox allows reading only"],
        );
    }
    check_error("", r#"data.read(data.beside("absent"))"#, &["absent: no such file or directory"]);
}

#[test]
fn any_text_gives_columns_of_one_length_or_an_error() {
    let pieces =
        [",", ",", ";", "\n", "\n", "\"", "\r", " ", "\t", "1", "234", ".", "-", "0", "a", "é", "−", "sep="];
    let options = ["{}", r#"{"header": false, "ragged": true}"#, r#"{"delimiter": " ", "skip": 1}"#];
    let mut random = fastrand::Rng::with_seed(1);
    let mut tables = 0;
    for options in options.iter().cycle().take(1500) {
        let text: String = (0..random.usize(..24)).map(|_| pieces[random.usize(..pieces.len())]).collect();
        match outcome(&text, &format!("data.csv(path, {options}).values().map(len).unique().len()")) {
            Ok(lengths) => {
                assert!(lengths == "0" || lengths == "1", "{text:?}");
                tables += 1;
            }
            Err(report) => assert!(report.contains("hint: "), "{text:?}: {report}"),
        }
    }
    assert!(tables > 300);
}
