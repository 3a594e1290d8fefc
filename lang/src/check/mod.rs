//! From syntax trees to checked programs.
//!
//! Each pass goes over all the texts before the next begins: declare, define, sniff undeclared
//! imports, draft the rules, infer the types, and emit.

mod assemble;
mod coerce;
mod draft;
mod emit;
mod heads;
mod infer;
mod predicates;
mod resolve;
mod typed;
mod untangle;

use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::diagnostic::{Diagnostic, Kind};
use crate::environment::Environment;
use crate::fault::{Fault, Result};
use crate::ir::{Schema, Source, Span, Type};
use crate::program::{Action, Checked, QUERY, is_transient};
use crate::syntax::implication::{Implication, can_be_hidden};
use crate::syntax::tree::{Clause, FormulaKind, Spanned, check_arity};
use crate::syntax::{Parsed, parse};
use assemble::Assembler;
use draft::Draft;
use predicates::{Host, PredId, Predicates, Usage, nearest};
use resolve::Resolver;

/// Checks texts together: each sees the predicates of all.
pub fn check<E: Environment>(texts: &[&Parsed], environment: &mut E) -> Result<Checked, E::Error> {
    let located = |text: usize| move |fault: Fault| E::Error::from(fault.within(&texts[text].source));
    let clauses = || {
        texts
            .iter()
            .enumerate()
            .flat_map(|(text, parsed)| parsed.clauses.iter().map(move |clause| (text, clause)))
    };
    let mut predicates = Predicates::default();
    for ty in Type::NAMED.into_iter().filter(|&ty| can_be_hidden(ty)) {
        let (name, arity) = (ty.name(), 1 + usize::from(ty == Type::Decimal(0)));
        let is_known = environment.schema(name).is_some_and(|schema| schema.types.len() == arity);
        if is_known || texts.iter().any(|text| text.names(name, arity)) {
            predicates.hidden_types.push(name);
        }
    }
    for (text, clause) in clauses() {
        declare(clause, text, &mut predicates, environment).map_err(located(text))?;
    }
    for (text, clause) in clauses() {
        define(clause, text, &mut predicates, environment).map_err(located(text))?;
    }
    for (text, clause) in clauses() {
        sniff(clause, text, &texts[text].source, &mut predicates, environment)?;
    }

    let environment = &*environment;
    let mut drafts: Vec<Vec<Draft>> = Vec::new();
    for (text, clause) in clauses() {
        environment.poll()?;
        drafts.push(draft_clause(clause, &mut predicates, environment).map_err(located(text))?);
    }
    infer::settle(&drafts.iter().flatten().collect::<Vec<_>>(), &mut predicates, &|| environment.poll())?;
    if let Some((text, fault)) = ill_typed(&predicates).or_else(|| hidden_type(&predicates, environment)) {
        // An unbound variable leaves a column without a type too, and is the better thing to report.
        let is_typed = |pred: &PredId| predicates[*pred].types.iter().all(Option::is_some);
        for ((text, _), drafts) in clauses().zip(&drafts) {
            for draft in drafts.iter().filter(|draft| draft.reads.iter().all(is_typed)) {
                emit::typing(draft, &predicates).map_err(located(text))?;
            }
        }
        return Err(located(text)(fault));
    }

    clauses().for_each(|(_, clause)| name_columns(clause, &mut predicates, environment));

    let mut drafts = drafts.into_iter();
    let mut programs = Vec::with_capacity(texts.len());
    for (text, parsed) in texts.iter().enumerate() {
        let mut assembler = Assembler::new(&parsed.source, &mut predicates, environment);
        for (clause, drafts) in parsed.clauses.iter().zip(&mut drafts) {
            environment.poll()?;
            assembler.clause(clause, &drafts).map_err(located(text))?;
        }
        programs.push(assembler.finish());
    }
    let named = predicates.list.iter().filter(|pred| !pred.name.starts_with('$'));
    Ok(Checked { schemas: named.map(|pred| (pred.name.clone(), pred.schema())).collect(), programs })
}

/// Parses and checks one text, called `main.logic`, that has no parameters and reads no files.
pub fn check_text(text: &str, known: &[Schema]) -> Result<Checked, Diagnostic> {
    let source = Arc::new(Source { name: "main.logic".into(), text: text.into() });
    check(&[&parse::<Diagnostic>(source, &|| Ok(()))?], &mut known.to_vec())
}

fn declare(
    clause: &Spanned<Clause>,
    text: usize,
    predicates: &mut Predicates,
    host: &dyn Host,
) -> Result<()> {
    let Clause::Implication(left, right) = &clause.node else { return Ok(()) };
    let Some(schema) = predicates.implication(left, right.as_ref()).declaration() else { return Ok(()) };
    check_arity(schema.types.len(), left.span)?;
    predicates.declare(&schema, text, left.span, host)
}

fn define(clause: &Spanned<Clause>, text: usize, predicates: &mut Predicates, host: &dyn Host) -> Result<()> {
    match &clause.node {
        Clause::Facts(group) if group.action != Some(Action::Delete) => {
            let pred = predicates.define(assemble::usage_of(group, clause.span), text, host)?;
            for (column, values) in group.columns.iter().enumerate() {
                predicates[pred].admit(column, values.ty());
            }
        }
        Clause::Rule(rule) => {
            for Spanned { node: head, .. } in &rule.heads {
                if head.action != Some(Action::Delete) && &*head.pred.node != QUERY {
                    let (name, span) = (&head.pred.node, head.pred.span);
                    predicates.define(
                        Usage { name, arity: head.args.len(), brackets: head.is_function, span },
                        text,
                        host,
                    )?;
                }
            }
        }
        _ => {}
    }
    Ok(())
}

/// Lets an import's file give types to a predicate that is neither declared nor known.
fn sniff<E: Environment>(
    clause: &Spanned<Clause>,
    text: usize,
    source: &Arc<Source>,
    predicates: &mut Predicates,
    environment: &mut E,
) -> Result<(), E::Error> {
    let Clause::Import(import) = &clause.node else { return Ok(()) };
    let (name, span) = (&import.pred.node, import.pred.span);
    if predicates.find(name, environment).is_some_and(|pred| predicates[pred].is_fixed) {
        return Ok(());
    }
    let located = |fault: Fault| E::Error::from(fault.within(source));
    let transfer = assemble::transfer(import, clause.span, source, environment).map_err(located)?;
    let Some(columns) = environment.sniff(&transfer)? else {
        let fault = Fault::mistyped(span, format!("the file does not tell the types of `{name}`"));
        return predicates
            .find(name, environment)
            .map(drop)
            .ok_or_else(|| located(fault.hint(declare_it(name))));
    };
    check_arity(columns.types.len(), span).map_err(located)?;
    let usage = Usage { name, arity: columns.types.len(), brackets: false, span };
    let id = predicates.define(usage, text, environment).map_err(located)?;
    let pred = &mut predicates[id];
    pred.is_imported = true;
    pred.names = pred.names.take().or(columns.names);
    for (column, ty) in columns.types.into_iter().enumerate() {
        pred.admit(column, ty);
        if let Some(old) = pred.types[column].filter(|&old| !ty.widens_to(old)) {
            let message = format!(
                "{} is {}, but the file has {}",
                pred.describe(column),
                old.with_article(),
                ty.with_article()
            );
            return Err(located(Fault::mistyped(span, message).hint(declare_it(name))));
        }
    }
    Ok(())
}

fn declare_it(name: &str) -> String {
    format!("declare it, as in `{name}(x, y) -> int(x), string(y).`")
}

/// One draft for each head, query or constraint.
fn draft_clause(
    clause: &Spanned<Clause>,
    predicates: &mut Predicates,
    host: &dyn Host,
) -> Result<Vec<Draft>> {
    let span = clause.span;
    match &clause.node {
        Clause::Rule(rule) => rule
            .heads
            .iter()
            .map(|head| Resolver::new(predicates, host).rule(rule, &head.node, span))
            .collect(),
        Clause::Query(body) => Ok(vec![Resolver::new(predicates, host).question(body, &[], &[], span)?]),
        Clause::Implication(left, right) => {
            let sides = predicates.implication(left, right.as_ref());
            failed_declaration(&sides, predicates, host)?;
            Ok(vec![Resolver::new(predicates, host).question(left, &sides.conditions, &sides.types, span)?])
        }
        Clause::Facts(group) => predicates.read(assemble::usage_of(group, span), host).map(|_| Vec::new()),
        Clause::Import(_) | Clause::Export(_) => Ok(Vec::new()),
    }
}

/// Says why something that looks like the declaration of a new predicate is none.
fn failed_declaration(sides: &Implication, predicates: &mut Predicates, host: &dyn Host) -> Result<()> {
    let Some(pattern) = sides.pattern().filter(|pattern| predicates.find(&pattern.pred.node, host).is_none())
    else {
        return Ok(());
    };
    for condition in &sides.conditions {
        if let FormulaKind::Atom(name, args) = &condition.node
            && (args.len() == 1 || name.node.starts_with("decimal"))
            && predicates.find(&name.node, host).is_none()
        {
            let near = nearest(&name.node, Type::NAMED.map(Type::name).into_iter()).unwrap_or_default();
            return Err(Fault::new(
                Kind::UnknownPredicate,
                name.span,
                format!("`{}` is not a type or a predicate", name.node),
            )
            .hint(format!(
                "the nearest type is `{near}`; the types are int, float, string, boolean, complex, date, datetime and \
`decimal(x, 2)`, with up to 18 places; a `?` after any but complex allows null"
            )));
        }
    }
    let untyped = pattern.vars.iter().find(|var| sides.types.iter().all(|(typed, _)| typed.node != **var));
    match untyped.filter(|_| !sides.types.is_empty()) {
        Some(var) => Err(Fault::mistyped(sides.left.span, format!("`{var}` has no type"))
            .hint(format!("a declaration gives every variable one, as in `int({var})`"))),
        None => Ok(()),
    }
}

/// Names an undeclared predicate's columns after the first head of its rules that tells them apart.
fn name_columns(clause: &Spanned<Clause>, predicates: &mut Predicates, host: &dyn Host) {
    let Clause::Rule(rule) = &clause.node else { return };
    for Spanned { node: head, .. } in rule.heads.iter().filter(|head| head.node.action.is_none()) {
        let Some(pred) = predicates.find(&head.pred.node, host).map(|pred| &mut predicates[pred]) else {
            continue;
        };
        if pred.is_fixed || pred.is_imported || pred.names.is_some() {
            continue;
        }
        let mut seen = FxHashSet::default();
        let names = head.args.iter().enumerate().map(|(column, arg)| {
            let is_value = head.is_function && column + 1 == head.args.len();
            let name = match (head.combine.filter(|_| is_value), arg.var()) {
                (Some(combine), _) => combine.operator().name(),
                (None, Some(name)) => name.trim_start_matches('?'),
                (None, None) if is_value => "value",
                (None, None) => return None,
            };
            seen.insert(name).then(|| name.into())
        });
        pred.names = names.collect();
    }
}

/// The first predicate with a column that has no type, or with a complex key, and its text.
fn ill_typed(predicates: &Predicates) -> Option<(usize, Fault)> {
    predicates.list.iter().find_map(|pred| {
        let (text, span): (usize, Span) = pred.place?;
        if let Some(column) = pred.types.iter().position(|ty| ty.is_none_or(|ty| ty == Type::NULL)) {
            let message = format!("nothing settles the type of {}", pred.describe(column));
            return Some((text, Fault::mistyped(span, message).hint(declare_it(&pred.name))));
        }
        let keys = &pred.types[..pred.types.len() - usize::from(pred.is_function)];
        keys.contains(&Some(Type::Complex)).then(|| (text, emit::complex_key(span)))
    })
}

/// A column of a type that a predicate hides. Its declaration, which is stored, would read as a constraint.
fn hidden_type(predicates: &Predicates, host: &dyn Host) -> Option<(usize, Fault)> {
    predicates.hidden_types.iter().find_map(|&name| {
        let has_it = |types: &[Type]| types.iter().any(|ty| ty.name() == name && !ty.is_optional());
        let hiding = predicates.list.iter().find(|pred| &*pred.name == name).and_then(|pred| pred.place);
        let known = host.known_names().into_iter().filter(|_| hiding.is_some());
        let known = known.filter_map(|pred| Some((host.known(&pred)?, hiding)));
        let own = predicates.list.iter().map(|pred| (pred.schema(), pred.place.or(hiding)));
        let (schema, place) =
            own.chain(known).find(|(schema, _)| has_it(&schema.types) && !is_transient(&schema.name))?;
        let (text, span) = place?;
        let message = format!("`{}` has a column of the type `{name}`, which a predicate hides", schema.name);
        Some((text, Fault::mistyped(span, message).hint(format!("give the predicate `{name}` another name"))))
    })
}
