//! What the checker takes from its environment: schemas, parameters, files' types and interruptions.

use std::cell::Cell;
use std::sync::Arc;

use juggledb_lang::ir::{Const, Source, Type};
use juggledb_lang::{
    Checked, Columns, Diagnostic, Environment, Kind, Parameter, Parsed, Statement, Transfer, check,
    check_text, parse, print,
};

use crate::rules_of;

#[derive(Debug, PartialEq)]
enum Stop {
    Refused(Kind),
    Interrupted,
}

impl From<Diagnostic> for Stop {
    fn from(diagnostic: Diagnostic) -> Stop {
        Stop::Refused(diagnostic.kind)
    }
}

#[derive(Default)]
struct Host {
    sniffed: Vec<Arc<str>>,
    polls_left: Option<Cell<u32>>,
}

impl Environment for Host {
    type Error = Stop;

    fn parameter(&self, name: &str) -> Option<Parameter> {
        Some(match name {
            "text" => Parameter::Value(Const::String("\"). +p(\"".into())),
            "low" => Parameter::Value(Const::Int(-1)),
            "nan" => Parameter::Value(Const::Float(f64::NAN)),
            "late" => Parameter::Late(Type::Int),
            _ => return None,
        })
    }

    fn sniff(&mut self, import: &Transfer) -> Result<Option<Columns>, Stop> {
        self.sniffed.push(import.path.clone());
        Ok(Some(Columns { types: vec![Type::String, Type::Int], names: None }))
    }

    fn poll(&self) -> Result<(), Stop> {
        let Some(left) = &self.polls_left else { return Ok(()) };
        left.get().checked_sub(1).map(|fewer| left.set(fewer)).ok_or(Stop::Interrupted)
    }
}

fn parsed(text: &str) -> Parsed {
    parse::<Diagnostic>(Arc::new(Source { name: "text".into(), text: text.into() }), &|| Ok(())).unwrap()
}

fn checked(text: &str) -> Result<Checked, Stop> {
    check(&[&parsed(text)], &mut Host::default())
}

#[test]
fn a_parameter_is_a_value_and_is_written_into_the_stored_text() {
    let program = checked("n(1). p($text, -$low)\n  :- /* why */ n(x),x<$low.").unwrap().programs.remove(0);
    let text = &program.rules[0].text;
    assert_eq!(text, r#"p("\"). +p(\"", -(-1)) <- n(x), x < -1."#);
    assert_eq!(&check_text(&format!("n(1). {text}"), &[]).unwrap().programs[0].rules[0].text, text);
    assert_eq!(checked("_($nan).").unwrap_err(), Stop::Refused(Kind::Type));
}

#[test]
fn a_late_parameter_is_read_from_a_table_and_is_no_column() {
    let checked = checked("e(1, 2). ?- e($late, y), !e(y, $late).").unwrap();
    assert_eq!(rules_of(&checked)[0].reads(), ["$late".into(), "e".into()]);
    assert_eq!(rules_of(&checked)[0].to_string(), "_(y) <- v1 = $late, e(v1, y), !e(y, v1).");
}

#[test]
fn only_undeclared_imports_are_sniffed() {
    let text = r#"?- a[k] = v. import a from "a". a("x", 0.5). import b from "b". b(x) -> int(x).
                  export a to $text with columns = ["k", 2], header = true."#;
    let mut host = Host::default();
    let checked = check(&[&parsed(text)], &mut host).unwrap();
    assert_eq!(host.sniffed, ["a".into()]);
    assert_eq!(checked.schemas["a"].to_string(), "a[c1] = c2 -> string(c1), float(c2).");
    let Statement::Export(export) = &checked.programs[0].statements[1] else { panic!("an export") };
    assert!(export.path_is_parameter);
    assert_eq!(print::export(export), r#"export a to "\"). +p(\"" with columns = ["k", 2], header = true."#);
}

#[test]
fn texts_are_inferred_together_and_known_types_stay() {
    let (old, new) = (parsed("q(x) <- p(x). p(1)."), parsed("p(2.5)."));
    let together = check(&[&old, &new], &mut Host::default()).unwrap();
    assert_eq!(together.schemas["q"].types, [Type::Float]);
    let mut stored = vec![checked("p(1).").unwrap().schemas["p"].clone()];
    assert_eq!(check(&[&new], &mut stored).unwrap_err().kind, Kind::Type);
    assert_eq!(check(&[&parsed("p(x) -> float(x).")], &mut stored).unwrap_err().kind, Kind::Type);
}

#[test]
fn a_text_is_read_only_if_nothing_of_it_lasts() {
    assert!(parsed("_p(x) -> int(x). _p(1). +_p(2). _q(x) <- _p(x). ?- _q(x). _(1).").is_read_only());
    for text in ["p(1).", "-p(1).", "_q(x), p(x) <- n(x).", "p(x) -> int(x).", "n(x) -> x > 0."] {
        assert!(!parsed(text).is_read_only(), "{text}");
    }
}

#[test]
fn parsing_and_checking_can_be_interrupted() {
    let text = "p(x) <- n(x). n(1). ".repeat(5000);
    let mut host = Host { polls_left: Some(Cell::new(1)), ..Host::default() };
    let source = Arc::new(Source { name: "text".into(), text: text.clone() });
    assert_eq!(parse(source, &|| host.poll()).unwrap_err(), Stop::Interrupted);
    assert_eq!(check(&[&parsed(&text)], &mut host).unwrap_err(), Stop::Interrupted);
}
