//! Puts one text's emitted rules, facts and transfers together as a [`Program`].

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::coerce::{self, is_spelling, misfit};
use super::draft::Draft;
use super::emit;
use super::heads::{action_of, not_a_function};
use super::lower::Helpers;
use super::predicates::{self, Host, PredId, Predicates, Usage};
use super::warnings::{self, Statement as Form};

use crate::diagnostic::Kind;
use crate::environment::Parameter;
use crate::fault::{Fault, Result};
use crate::ir::{Const, Expr, Fold, Name, Origin, Rule, Schema, Source, Span};
use crate::program::{
    Action, Change, Constraint, Definition, ExportOrder, Facts, Program, Query, Setting, SettingValue,
    Statement, Transfer, Tuples, Values, is_transient,
};

use crate::syntax::print::{Printer, Replacements};
use crate::syntax::tree::{self, Clause, FactGroup, Field, Ident, Spanned};

/// For one text. Showing a warning costs a pass over the text, and nobody reads more.
pub(super) const MOST_WARNINGS: usize = 10;

pub(super) struct Assembler<'a> {
    source: &'a Arc<Source>,
    predicates: &'a mut Predicates,
    host: &'a dyn Host,
    program: Program,
    /// Of the helpers.
    schemas: Vec<Schema>,
    is_strict: bool,
    declared: FxHashSet<Name>,
    /// Where in `program.facts` each predicate's listed facts are.
    listed: FxHashMap<Name, usize>,
}

pub(super) fn usage_of(group: &FactGroup, span: Span) -> Usage<'_> {
    Usage { name: &group.pred, arity: group.columns.len(), brackets: group.is_function, span }
}

impl<'a> Assembler<'a> {
    pub fn new(
        source: &'a Arc<Source>,
        predicates: &'a mut Predicates,
        host: &'a dyn Host,
        is_strict: bool,
    ) -> Assembler<'a> {
        let (program, schemas, declared, listed) = Default::default();
        Assembler { source, predicates, host, program, schemas, is_strict, declared, listed }
    }

    /// The program, and the schemas of its helpers.
    pub fn finish(self) -> (Program, Vec<Schema>) {
        (self.program, self.schemas)
    }

    fn origin(&self, span: Span) -> Origin {
        Origin { source: self.source.clone(), span }
    }

    /// `drafts` are those that were made of the clause.
    pub fn clause(&mut self, clause: &Spanned<Clause>, drafts: &[Draft]) -> Result<()> {
        let span = clause.span;
        match &clause.node {
            Clause::Facts(group) => self.fact_group(group, span)?,
            Clause::Rule(rule) => self.rule(rule, drafts)?,
            Clause::Query(..) => {
                let rule =
                    self.emit(drafts, 0, Form::Question, "_query", &|printer| printer.clause(&clause.node))?;
                let columns = variable_names(&rule);
                self.query(columns, rule);
            }
            Clause::Implication(left, right) => {
                let sides = self.predicates.implication(left, right.as_ref());
                let print = |printer: &mut Printer| printer.implication(left, right.as_ref());
                let is_brief = drafts[0].reads.iter().any(|&pred| is_transient(&self.predicates[pred].name));
                let rule = self.emit(
                    drafts,
                    0,
                    Form::Constraint,
                    if is_brief { "_constraint" } else { "constraint" },
                    &print,
                )?;
                if let Some(schema) =
                    sides.declaration().filter(|schema| self.declared.insert(schema.name.clone()))
                {
                    self.program.declarations.push((schema, self.origin(span)));
                }
                if !sides.conditions.is_empty() {
                    let text = self.text(&print);
                    self.program.constraints.push(Constraint { columns: variable_names(&rule), rule, text });
                }
            }
            Clause::Import(import) => {
                self.program.imports.push(transfer(import, span, self.source, self.host)?)
            }
            Clause::Export(export) => {
                self.predicates.named(&export.pred, self.host)?;
                let mut transfer = transfer(export, span, self.source, self.host)?;
                if export.order.is_some() {
                    let print = |printer: &mut Printer| printer.clause(&clause.node);
                    let mut rule = self.emit(drafts, 0, Form::Question, "_export", &print)?;
                    let is_taken = |name: &str| self.predicates.get(name).is_some();
                    rule.head.pred = Helpers::new("_exported", &|| self.text(&print), &is_taken).name();
                    let text = self.text(&|printer| printer.order(export.order.as_ref()));
                    transfer.order = Some(ExportOrder { rows: rule.head.pred.name().clone(), text });
                    self.add_helper(rule);
                }
                self.program.statements.push(Statement::Export(transfer));
            }
        }
        Ok(())
    }

    /// The rule of one of a statement's drafts. Its helpers' names start with `stem`, and `print` writes its text.
    fn emit(
        &mut self,
        drafts: &[Draft],
        index: usize,
        form: Form,
        stem: &str,
        print: &dyn Fn(&mut Printer),
    ) -> Result<Rule> {
        // What `explain` prints has helpers as rules of its own. A stored one's name may depend on no other text.
        let is_taken = |name: &str| is_transient(name) && self.predicates.get(name).is_some();
        let text = || self.text(print);
        let mut helpers = Helpers::new(stem, &text, &is_taken);
        let rule = emit::rule(&drafts[index], self.predicates, self.source, &mut helpers)?;
        helpers.rules.into_iter().for_each(|helper| self.add_helper(helper));
        let room = MOST_WARNINGS - self.program.warnings.len();
        if index == 0 && room > 0 {
            let found = warnings::of_statement(drafts, form, &rule.vars, self.predicates, self.is_strict);
            self.program
                .warnings
                .extend(found.into_iter().take(room).map(|warning| warning.within(self.source)));
        }
        Ok(rule)
    }

    fn add_helper(&mut self, rule: Rule) {
        let (name, is_function) = (rule.head.pred.name().clone(), rule.head.is_function);
        self.schemas.push(Schema { name, types: rule.head_types(), names: None, is_function });
        self.program.rules.push(Definition { text: rule.to_string(), rule, is_helper: true });
    }

    fn text(&self, print: &dyn Fn(&mut Printer)) -> String {
        let mut printer = Printer::new(self);
        print(&mut printer);
        printer.finish()
    }

    fn rule(&mut self, written: &tree::Rule, drafts: &[Draft]) -> Result<()> {
        let mut heads = Vec::with_capacity(written.heads.len());
        for head in &written.heads {
            let node = self.predicates.positional(&head.node, self.host)?.into_owned();
            heads.push(Spanned { node, span: head.span });
        }
        let mut changes = Vec::new();
        for (index, (head, draft)) in heads.iter().zip(drafts).enumerate() {
            let print = |printer: &mut Printer| printer.rule(std::slice::from_ref(head), written);
            let stem = match (draft.head.pred, head.node.action) {
                (None, _) => "_query",
                (_, Some(_)) => "_update",
                (_, None) => &head.node.pred.node,
            };
            let rule = self.emit(drafts, index, Form::Rule, stem, &print)?;
            let is_declared = draft.head.pred.is_some_and(|pred| self.predicates[pred].is_fixed);
            let is_fact = rule.body.is_empty() && rule.fold == Fold::Each && rule.reads().is_empty();
            if draft.head.pred.is_none() {
                self.query(column_names(&head.node), rule);
            } else if let Some(action) = action_of(&head.node) {
                let tuples = if is_fact { tuples(rule, is_declared) } else { Tuples::Computed(rule.into()) };
                let whole = || self.text(&|printer| printer.rule(&heads, written));
                changes.push(Change {
                    action,
                    tuples,
                    statement: (changes.is_empty() && drafts.len() > 1).then(whole),
                });
            } else if is_fact {
                self.state(tuples(rule, is_declared));
            } else {
                self.program.rules.push(Definition { rule, text: self.text(&print), is_helper: false });
            }
        }
        if !changes.is_empty() {
            self.program.statements.push(Statement::Update(changes));
        }
        Ok(())
    }

    fn query(&mut self, columns: Vec<Name>, rule: Rule) {
        let types = rule.head_types().split_off(rule.head.args.len() - columns.len());
        self.program.statements.push(Statement::Query(Query { rule, columns, types }));
    }

    fn fact_group(&mut self, group: &FactGroup, span: Span) -> Result<()> {
        let pred = self.predicates.read(usage_of(group, span), self.host)?;
        let columns = self.widened(pred, group, span)?;
        let name = self.predicates[pred].name.clone();
        let tuples = Tuples::Listed(Facts {
            pred: name,
            len: group.len,
            columns,
            origin: self.origin(span),
            is_declared: self.predicates[pred].is_fixed,
        });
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

/// A stored text has the values of its parameters, and all the columns of its atoms.
impl Replacements for Assembler<'_> {
    fn parameter(&self, name: &str) -> Option<Parameter> {
        predicates::parameter(self.host, name, Span::default())
            .ok()
            .filter(|value| !matches!(value, Parameter::Late(_)))
    }

    fn arguments(&self, pred: &Ident, fields: &[Field]) -> Option<Vec<tree::Expr>> {
        self.predicates.get(&pred.node)?.arguments(pred, fields, false).ok()
    }
}

/// The tuple of a rule without a body, listed if it needs no computing.
fn tuples(rule: Rule, is_declared: bool) -> Tuples {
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
            is_declared,
        }),
        None => Tuples::Computed(rule.into()),
    }
}

fn variable_names(rule: &Rule) -> Vec<Name> {
    rule.head.args.iter().filter_map(|arg| rule.vars[arg.var()?.index()].name.clone()).collect()
}

/// The name after `as`, a variable's name, a short form's operator, a short expression as it prints, or else `c` and a number.
fn column_names(head: &tree::Head) -> Vec<Name> {
    const LONGEST: usize = 40;
    let name = |(index, arg): (usize, &tree::Expr)| {
        if let Some(label) = arg.label() {
            return label.into();
        }
        if let Some(combine) = head.combine.filter(|_| index + 1 == head.args.len()) {
            return combine.operator().name().into();
        }
        arg.var().cloned().unwrap_or_else(|| {
            let mut printer = Printer::new(&());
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
            tree::Setting::One(tree::Expr { node: tree::ExprKind::Parameter(name), .. })
                if let Some(Parameter::List(values)) = host.value_of(name) =>
            {
                SettingValue::List(values)
            }
            tree::Setting::One(value) => SettingValue::One(constant(value, host)?),
            tree::Setting::List(values) => {
                SettingValue::List(values.iter().map(|value| constant(value, host)).collect::<Result<_>>()?)
            }
        };
        options.push(Setting { name: name.node.clone(), value, origin: origin(name.span) });
    }
    let path_is_parameter = matches!(written.path.node, tree::ExprKind::Parameter(_));
    Ok(Transfer {
        pred: written.pred.node.clone(),
        path,
        path_is_parameter,
        options,
        order: None,
        origin: origin(span),
    })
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
