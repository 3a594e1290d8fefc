//! From syntax trees to checked programs.
//!
//! Each pass goes over all the texts before the next begins: declare, define, sniff undeclared
//! imports, name the columns, draft the rules, infer the types, and emit.

mod aggregates;
mod assemble;
mod calls;
mod coerce;
mod conditions;
mod draft;
mod emit;
mod fields;
mod folds;
mod heads;
mod infer;
mod lower;
mod ordering;
mod predicates;
mod resolve;
mod typed;
mod untangle;
mod warnings;

use std::sync::Arc;

use crate::diagnostic::{Diagnostic, Kind};
use crate::environment::Environment;
use crate::fault::{Fault, Result};
use crate::ir::{Schema, Source, Span, Type, Var};
use crate::program::{Action, Checked, QUERY, is_transient};
use crate::syntax::implication::{Implication, can_be_hidden};
use crate::syntax::tree::{Asked, Clause, FormulaKind, Spanned, Transfer, check_arity};
use crate::syntax::{Parsed, parse};
use assemble::{Assembler, MOST_WARNINGS};
use draft::Draft;
pub use lower::is_helper;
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
    fields::name_columns(clauses().map(|(_, clause)| clause), &mut predicates, environment);
    let mut drafts: Vec<Vec<Draft>> = Vec::new();
    for (text, clause) in clauses() {
        environment.poll()?;
        drafts.push(draft_clause(clause, false, &mut predicates, environment).map_err(located(text))?);
    }
    // `null` is a variable until the types show that it is none.
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        infer::settle(&drafts.iter().flatten().collect::<Vec<_>>(), &mut predicates, &|| environment.poll())?;
        for ((text, clause), drafts) in clauses().zip(&mut drafts) {
            if drafts.iter().any(|draft| null_is_constant(draft, &predicates, &texts[text].source)) {
                *drafts = draft_clause(clause, true, &mut predicates, environment).map_err(located(text))?;
                has_changed = true;
            }
        }
    }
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

    let mut drafts = drafts.into_iter();
    let (mut programs, mut schemas) = (Vec::with_capacity(texts.len()), Vec::new());
    for (text, parsed) in texts.iter().enumerate() {
        let mut assembler =
            Assembler::new(&parsed.source, &mut predicates, environment, environment.is_strict());
        for (clause, drafts) in parsed.clauses.iter().zip(&mut drafts) {
            environment.poll()?;
            assembler.clause(clause, &drafts).map_err(located(text))?;
        }
        let (program, helpers) = assembler.finish();
        programs.push(program);
        schemas.extend(helpers);
    }
    for (text, warning) in
        warnings::of_predicates(&predicates, &|| environment.predicates(), environment.is_strict())
    {
        if programs[text].warnings.len() < MOST_WARNINGS {
            programs[text].warnings.push(warning.within(&texts[text].source));
        }
    }
    let named = predicates.list.iter().filter(|pred| !pred.name.starts_with('$')).map(|pred| pred.schema());
    Ok(Checked {
        schemas: named.chain(schemas).map(|schema| (schema.name.clone(), schema)).collect(),
        programs,
    })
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
                if head.action != Some(Action::Delete) && &*head.pred.node != QUERY && head.labels.is_none() {
                    let (name, span) = (&head.pred.node, head.pred.span);
                    let pred = predicates.define(
                        Usage { name, arity: head.args.len(), brackets: head.is_function, span },
                        text,
                        host,
                    )?;
                    predicates[pred].is_derived |= head.action.is_none() && rule.body.is_some();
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

/// One draft for each head, query or constraint. `has_null` says that `null` is the constant.
fn draft_clause(
    clause: &Spanned<Clause>,
    has_null: bool,
    predicates: &mut Predicates,
    host: &dyn Host,
) -> Result<Vec<Draft>> {
    let span = clause.span;
    let (body, order) = match &clause.node {
        Clause::Rule(rule) => {
            let mut drafts = Vec::with_capacity(rule.heads.len());
            for head in &rule.heads {
                let head = predicates.positional(&head.node, host)?;
                drafts.push(Resolver::new(predicates, host, has_null).rule(rule, &head, span)?);
            }
            return Ok(drafts);
        }
        Clause::Implication(left, right) => {
            let sides = predicates.implication(left, right.as_ref());
            failed_declaration(&sides, predicates, host)?;
            let mut resolver = Resolver::new(predicates, host, has_null);
            resolver.is_declaration = sides.declaration().is_some();
            return Ok(vec![resolver.question(left, &sides.conditions, &sides.types, None, span)?]);
        }
        Clause::Facts(group) => {
            return predicates.read(assemble::usage_of(group, span), host).map(|_| Vec::new());
        }
        Clause::Import(_) => return Ok(Vec::new()),
        Clause::Export(export) if export.order.is_none() => {
            predicates
                .find(&export.pred.node, host)
                .into_iter()
                .for_each(|pred| predicates[pred].is_read = true);
            return Ok(Vec::new());
        }
        Clause::Query(Asked::Body(body), order) => (body, order),
        Clause::Query(Asked::Whole(name), order) | Clause::Export(Transfer { pred: name, order, .. }) => {
            let pred = predicates.named(name, host)?;
            (&predicates[pred].whole(name)?, order)
        }
    };
    Ok(vec![Resolver::new(predicates, host, has_null).question(body, &[], &[], order.as_ref(), span)?])
}

/// Whether a draft has a variable `null` that meets an optional column or value, or that nothing binds.
fn null_is_constant(draft: &Draft, predicates: &Predicates, source: &Arc<Source>) -> bool {
    let named = |(_, var): &(u32, &draft::Variable)| {
        var.name.as_deref() == Some("null") && var.role == draft::Role::Plain
    };
    let nulls: Vec<Var> = (0..).zip(&draft.vars).filter(named).map(|(index, _)| Var(index)).collect();
    // A declaration's variables are never the constant.
    if nulls.is_empty() || !draft.assertions.is_empty() {
        return false;
    }
    let typing = infer::Typing::of(draft, predicates);
    let is_typed = |pred: &PredId| predicates[*pred].types.iter().all(Option::is_some);
    let is_unbound = || {
        let mut helpers = lower::Helpers::new("", &String::new, &|_| false);
        emit::rule(draft, predicates, source, &mut helpers).is_err()
    };
    nulls.into_iter().any(|null| typing.is_no_variable(null))
        || draft.reads.iter().chain(&draft.head.pred).all(is_typed) && is_unbound()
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
