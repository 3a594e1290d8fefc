//! Puts one text's emitted rules, facts and transfers together as a [`Program`].

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::coerce::{self, is_spelling, misfit};
use super::draft::Draft;
use super::emit;
use super::heads::{action_of, not_a_function};
use super::predicates::{self, Host, PredId, Predicates, Usage};

use crate::diagnostic::Kind;
use crate::environment::Parameter;
use crate::fault::{Fault, Result};
use crate::ir::{Const, Expr, Fold, Name, Origin, Rule, Source, Span};
use crate::program::{
    Action, Change, Constraint, Definition, Facts, Program, Query, Setting, SettingValue, Statement,
    Transfer, Tuples, Values,
};

use crate::syntax::print::Printer;
use crate::syntax::tree::{self, Clause, FactGroup, Spanned};

/// For one text. Showing a warning costs a pass over the text, and nobody reads more.
const MOST_WARNINGS: usize = 100;

pub(super) struct Assembler<'a> {
    source: &'a Arc<Source>,
    predicates: &'a mut Predicates,
    host: &'a dyn Host,
    program: Program,
    declared: FxHashSet<Name>,
    /// Where in `program.facts` each predicate's listed facts are.
    listed: FxHashMap<Name, usize>,
}

pub(super) fn usage_of(group: &FactGroup, span: Span) -> Usage<'_> {
    Usage { name: &group.pred, arity: group.columns.len(), brackets: group.is_function, span }
}

impl<'a> Assembler<'a> {
    pub fn new(source: &'a Arc<Source>, predicates: &'a mut Predicates, host: &'a dyn Host) -> Assembler<'a> {
        let (program, declared, listed) = Default::default();
        Assembler { source, predicates, host, program, declared, listed }
    }

    pub fn finish(self) -> Program {
        self.program
    }

    fn origin(&self, span: Span) -> Origin {
        Origin { source: self.source.clone(), span }
    }

    /// `drafts` are those that were made of the clause.
    pub fn clause(&mut self, clause: &Spanned<Clause>, drafts: &[Draft]) -> Result<()> {
        let span = clause.span;
        match &clause.node {
            Clause::Facts(group) => self.fact_group(group, span)?,
            Clause::Rule(rule) => {
                self.rule(rule, drafts)?;
                self.warn(&drafts[0], 1);
            }
            Clause::Query(_) => {
                let rule = emit::rule(&drafts[0], self.predicates, self.source)?;
                self.query(variable_names(&rule), rule);
                self.warn(&drafts[0], 1);
            }
            Clause::Implication(left, right) => {
                let sides = self.predicates.implication(left, right.as_ref());
                let rule = emit::rule(&drafts[0], self.predicates, self.source)?;
                if let Some(schema) =
                    sides.declaration().filter(|schema| self.declared.insert(schema.name.clone()))
                {
                    self.program.declarations.push((schema, self.origin(span)));
                }
                if !sides.conditions.is_empty() {
                    let text = self.text(|printer| printer.implication(left, right.as_ref()));
                    self.program.constraints.push(Constraint { columns: variable_names(&rule), rule, text });
                }
                // The right side is negated, though not in writing.
                self.warn(&drafts[0], 2);
            }
            Clause::Import(import) => {
                self.program.imports.push(transfer(import, span, self.source, self.host)?)
            }
            Clause::Export(export) => {
                if self.predicates.find(&export.pred.node, self.host).is_none() {
                    return Err(self.predicates.unknown(&export.pred.node, export.pred.span, self.host));
                }
                self.program.statements.push(Statement::Export(transfer(
                    export,
                    span,
                    self.source,
                    self.host,
                )?));
            }
        }
        Ok(())
    }

    /// Warns of each named variable that occurs once, under at least this many negations.
    fn warn(&mut self, draft: &Draft, negations: u32) {
        for var in draft.vars.iter().filter(|var| var.occurrences == 1 && var.negations >= negations) {
            if let Some(name) = var.name.as_ref().filter(|name| !name.starts_with('_'))
                && self.program.warnings.len() < MOST_WARNINGS
            {
                let message = format!("`{name}` occurs only once, inside a negation, so it matches anything");
                let warning = Fault::new(Kind::Warning, var.span, message).hint("write `_` if that is meant");
                self.program.warnings.push(warning.within(self.source));
            }
        }
    }

    fn text(&self, print: impl FnOnce(&mut Printer)) -> String {
        let value = |name: &str| match predicates::parameter(self.host, name, Span::default()) {
            Ok(Parameter::Value(value)) => Some(value),
            _ => None,
        };
        let mut printer = Printer::new(&value);
        print(&mut printer);
        printer.finish()
    }

    fn rule(&mut self, written: &tree::Rule, drafts: &[Draft]) -> Result<()> {
        let mut changes = Vec::new();
        for (head, draft) in written.heads.iter().zip(drafts) {
            let rule = emit::rule(draft, self.predicates, self.source)?;
            let is_fact = rule.body.is_empty() && rule.fold == Fold::Each && rule.reads().is_empty();
            if draft.head.pred.is_none() {
                self.query(column_names(&head.node), rule);
            } else if let Some(action) = action_of(&head.node) {
                let tuples = if is_fact { tuples(rule) } else { Tuples::Computed(rule.into()) };
                let whole = || {
                    self.text(|printer| {
                        printer.rule(&written.heads, written.fold.as_ref(), written.body.as_ref())
                    })
                };
                changes.push(Change {
                    action,
                    tuples,
                    statement: (changes.is_empty() && drafts.len() > 1).then(whole),
                });
            } else if is_fact {
                self.state(tuples(rule));
            } else {
                let heads = std::slice::from_ref(head);
                let text =
                    self.text(|printer| printer.rule(heads, written.fold.as_ref(), written.body.as_ref()));
                self.program.rules.push(Definition { rule, text });
            }
        }
        if !changes.is_empty() {
            self.program.statements.push(Statement::Update(changes));
        }
        Ok(())
    }

    fn query(&mut self, columns: Vec<Name>, rule: Rule) {
        let types = rule.head.args.iter().map(|arg| arg.ty(&rule.vars)).collect();
        self.program.statements.push(Statement::Query(Query { rule, columns, types }));
    }

    fn fact_group(&mut self, group: &FactGroup, span: Span) -> Result<()> {
        let pred = self.predicates.read(usage_of(group, span), self.host)?;
        let columns = self.widened(pred, group, span)?;
        let name = self.predicates[pred].name.clone();
        let tuples = Tuples::Listed(Facts { pred: name, len: group.len, columns, origin: self.origin(span) });
        match group.action {
            None => self.state(tuples),
            Some(Action::Upsert) if !self.predicates[pred].is_function => {
                return Err(not_a_function(&group.pred, span));
            }
            Some(action) => self.program.statements.push(Statement::Update(vec![Change {
                action,
                tuples,
                statement: None,
            }])),
        }
        Ok(())
    }

    fn widened(&self, pred: PredId, group: &FactGroup, span: Span) -> Result<Arc<Vec<Values>>> {
        let pred = &self.predicates[pred];
        let mut columns = group.columns.clone();
        for (index, (column, &ty)) in group.columns.iter().zip(pred.types.iter().flatten()).enumerate() {
            if !is_spelling(column.ty(), ty) {
                return Err(misfit(&pred.describe(index), ty, column.ty(), span));
            }
            if column.ty() != ty {
                let mut wide = Values::new(ty);
                for row in 0..group.len {
                    wide.push(coerce::constant(&column.get(row), ty, span)?);
                }
                Arc::make_mut(&mut columns)[index] = wide;
            }
        }
        Ok(columns)
    }

    /// Adds unsigned facts, joining them to the predicate's earlier ones.
    fn state(&mut self, tuples: Tuples) {
        if let Tuples::Listed(new) = &tuples {
            let index = *self.listed.entry(new.pred.clone()).or_insert(self.program.facts.len());
            if let Some(Tuples::Listed(old)) = self.program.facts.get_mut(index) {
                for (column, more) in Arc::make_mut(&mut old.columns).iter_mut().zip(new.columns.iter()) {
                    (0..new.len).for_each(|row| column.push(more.get(row)));
                }
                old.len += new.len;
                return;
            }
        }
        self.program.facts.push(tuples);
    }
}

/// The tuple of a rule without a body, listed if it needs no computing.
fn tuples(rule: Rule) -> Tuples {
    let columns = rule.head.args.iter().map(|arg| {
        let Expr::Const(value) = arg else { return None };
        let mut column = Values::new(value.ty());
        column.push(value.clone());
        Some(column)
    });
    match columns.collect() {
        Some(columns) => Tuples::Listed(Facts {
            pred: rule.head.pred.name().clone(),
            len: 1,
            columns: Arc::new(columns),
            origin: rule.origin,
        }),
        None => Tuples::Computed(rule.into()),
    }
}

fn variable_names(rule: &Rule) -> Vec<Name> {
    rule.head.args.iter().filter_map(|arg| rule.vars[arg.var()?.index()].name.clone()).collect()
}

/// A variable's name, a short form's operator, a short expression as it prints, or else `c` and a number.
fn column_names(head: &tree::Head) -> Vec<Name> {
    const LONGEST: usize = 40;
    let name = |(index, arg): (usize, &tree::Expr)| {
        if let Some(combine) = head.combine.filter(|_| index + 1 == head.args.len()) {
            return combine.operator().name().into();
        }
        arg.var().cloned().unwrap_or_else(|| {
            let mut printer = Printer::new(&|_| None);
            printer.expr(arg);
            Some(printer.finish())
                .filter(|text| text.len() <= LONGEST)
                .unwrap_or_else(|| format!("c{}", index + 1))
                .into()
        })
    };
    head.args.iter().enumerate().map(name).collect()
}

pub(super) fn transfer(
    written: &tree::Transfer,
    span: Span,
    source: &Arc<Source>,
    host: &dyn Host,
) -> Result<Transfer> {
    let origin = |span| Origin { source: source.clone(), span };
    let Const::String(path) = constant(&written.path, host)? else {
        return Err(
            Fault::mistyped(written.path.span, "a path is a string").hint("put it between double quotes")
        );
    };
    let (mut options, mut seen) = (Vec::new(), FxHashSet::default());
    for (name, setting) in &written.options {
        if !seen.insert(&name.node) {
            return Err(
                Fault::syntax(name.span, format!("`{}` is given twice", name.node)).hint("keep one of them")
            );
        }
        let value = match setting {
            tree::Setting::One(value) => SettingValue::One(constant(value, host)?),
            tree::Setting::List(values) => {
                SettingValue::List(values.iter().map(|value| constant(value, host)).collect::<Result<_>>()?)
            }
        };
        options.push(Setting { name: name.node.clone(), value, origin: origin(name.span) });
    }
    let path_is_parameter = matches!(written.path.node, tree::ExprKind::Parameter(_));
    Ok(Transfer { pred: written.pred.node.clone(), path, path_is_parameter, options, origin: origin(span) })
}

fn constant(expr: &tree::Expr, host: &dyn Host) -> Result<Const> {
    let value = match &expr.node {
        tree::ExprKind::Const(value) => Some(Parameter::Value(value.clone())),
        tree::ExprKind::Parameter(name) => Some(predicates::parameter(host, name, expr.span)?),
        _ => None,
    };
    match value {
        Some(Parameter::Value(value)) => Ok(value),
        _ => Err(Fault::new(
            Kind::UnboundVariable,
            expr.span,
            "an import or export needs this value in advance",
        )),
    }
}
