//! Spells out what depends on the database: columns by name, `?- p.`, and whether `null` is the constant.

use std::collections::BTreeMap;

use crate::syntax::{Expr, Form, Literal, Statement};
use crate::value::Value;

/// What the programs so far have said of their columns.
#[derive(Clone, Default)]
pub(super) struct Columns {
    names: BTreeMap<String, Vec<String>>,
    /// Until a column is declared optional, a `null` that an atom binds is a variable.
    has_nulls: bool,
}

impl Columns {
    /// Takes the names of declarations, and failing those of heads.
    pub fn learn(&mut self, program: &[Statement]) {
        for is_declaration in [true, false] {
            for statement in program {
                let (pred, args) = match &statement.form {
                    Form::Implies(left, right) if is_declaration => {
                        let Some((pred, args, _)) = super::model::pattern(left) else { continue };
                        self.has_nulls |= right
                            .iter()
                            .any(|ty| matches!(ty, Literal::Atom(name, _) if name.ends_with('?')));
                        (pred, args)
                    }
                    Form::Rule { heads, body, .. }
                        if !is_declaration && !body.is_empty() && !heads[0].has_braces =>
                    {
                        (&heads[0].pred, heads[0].args.clone())
                    }
                    _ => continue,
                };
                let name = |(arg, number): (&Expr, usize)| match arg {
                    Expr::Var(var) => statement.names[*var].clone(),
                    Expr::Named(name, _) => name.clone(),
                    _ => format!("c{number}"),
                };
                self.names.entry(pred.clone()).or_insert(args.iter().zip(1..).map(name).collect());
            }
        }
    }

    /// The same statement with all the columns of each atom and head in order. `None` if a name is unknown.
    pub fn spelled_out(&self, statement: &Statement) -> Option<Statement> {
        let (mut statement, mut is_valid) = (statement.clone(), true);
        let mut names = statement.names.clone();
        if let Form::Whole(pred) = &statement.form {
            let mut column = |name: &String| Expr::Var(place_of(name, &mut names));
            let args: Vec<Expr> = self.names.get(pred)?.iter().map(&mut column).collect();
            let head = crate::syntax::Head {
                sign: None,
                pred: "_".into(),
                args: args.clone(),
                assign: None,
                has_braces: false,
            };
            let body = vec![Literal::Atom(pred.clone(), args)];
            statement.form = Form::Rule { heads: vec![head], fold: crate::syntax::Fold::Each, body };
        }
        let mut in_order = |pred: &str, args: &mut Vec<Expr>, adds: bool| {
            let (Some(columns), fields) = (self.names.get(pred), std::mem::take(args)) else {
                return is_valid = false;
            };
            is_valid &=
                fields.iter().all(|field| matches!(field, Expr::Named(name, _) if columns.contains(name)));
            for column in columns {
                let field =
                    fields.iter().find(|field| matches!(field, Expr::Named(name, _) if name == column));
                args.push(match field {
                    Some(field) => field.args()[0].clone(),
                    None if adds => Expr::Const(Value::Null),
                    None => {
                        names.push("_".into());
                        Expr::Var(names.len() - 1)
                    }
                });
            }
        };
        if let Form::Rule { heads, .. } = &mut statement.form {
            for head in heads.iter_mut().filter(|head| head.has_braces) {
                in_order(&head.pred, &mut head.args, head.sign != Some('-'));
            }
        }
        let (null, mut is_bound) = (statement.names.iter().position(|name| name == "null"), false);
        let is_implication = matches!(statement.form, Form::Implies(..));
        statement.visit(
            &mut |body| {
                for literal in body {
                    let Literal::Atom(pred, args) = literal else { continue };
                    if args.iter().all(|arg| matches!(arg, Expr::Named(..)))
                        && !args.is_empty()
                        && !is_implication
                    {
                        in_order(pred, args, false);
                    }
                    is_bound |= null.is_some_and(|null| args.contains(&Expr::Var(null)));
                }
            },
            &mut |_| {},
        );
        if null.is_some() && (self.has_nulls || !is_bound) {
            statement.visit(&mut |_| {}, &mut |expr| {
                if expr.as_var() == null {
                    *expr = Expr::Const(Value::Null);
                }
            });
        }
        is_valid.then_some(Statement { names, ..statement })
    }
}

fn place_of(name: &String, names: &mut Vec<String>) -> usize {
    names.iter().position(|other| other == name).unwrap_or_else(|| {
        names.push(name.clone());
        names.len() - 1
    })
}
