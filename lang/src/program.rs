//! A checked program: what one text declares, installs, states and asks.
//!
//! Every rule in it upholds the invariants of [`crate::ir`], and every tuple has exactly the types of
//! its predicate's schema.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::diagnostic::Diagnostic;
use crate::ir::{Const, Name, Origin, Rule, Schema, Type};

/// The head of every query, and of every constraint's violations.
pub const QUERY: &str = "_";

/// Whether a predicate lasts for one transaction only.
pub fn is_transient(pred: &str) -> bool {
    pred.starts_with('_')
}

/// Texts that were checked together.
#[derive(Clone, Debug, Default)]
pub struct Checked {
    /// Of every predicate that the texts name, those of the environment included.
    pub schemas: FxHashMap<Name, Schema>,
    /// One for each text, in order.
    pub programs: Vec<Program>,
}

#[derive(Clone, Debug, Default)]
pub struct Program {
    /// Each predicate that the text declares, once.
    pub declarations: Vec<(Schema, Origin)>,
    /// In source order, one for each head. Queries and updates are among `statements`. The
    /// [helpers](crate::is_helper) of any statement come before it.
    pub rules: Vec<Definition>,
    pub constraints: Vec<Constraint>,
    /// The unsigned facts. A predicate may occur several times.
    pub facts: Vec<Tuples>,
    pub imports: Vec<Transfer>,
    /// In the order in which they run.
    pub statements: Vec<Statement>,
    pub warnings: Vec<Diagnostic>,
}

/// A rule that derives a predicate.
#[derive(Clone, Debug)]
pub struct Definition {
    pub rule: Rule,
    /// The rule on one line, free of comments and layout, with its parameters' values written in.
    /// Checking this text gives the same rule and the same text.
    pub text: String,
    /// A helper's rule is not stored, listed or dropped: checking the rule that it serves gives it again.
    pub is_helper: bool,
}

#[derive(Clone, Debug)]
pub struct Constraint {
    /// Gives the bindings that break it. Its head is [`QUERY`].
    pub rule: Rule,
    /// The variables in the rule's head.
    pub columns: Vec<Name>,
    /// As [`Definition::text`].
    pub text: String,
}

#[derive(Clone, Debug)]
pub enum Statement {
    Query(Query),
    /// Every change reads the state before the statement, and deletes go first.
    Update(Vec<Change>),
    Export(Transfer),
}

#[derive(Clone, Debug)]
pub struct Query {
    /// Its head is [`QUERY`]. If that is a function, two values for a key are a conflict. With
    /// `order by` or `limit` the head has one more column, the first, which holds each row's place.
    pub rule: Rule,
    pub columns: Vec<Name>,
    pub types: Vec<Type>,
}

#[derive(Clone, Debug)]
pub struct Change {
    pub action: Action,
    pub tuples: Tuples,
    /// For the first of several changes: their statement, as [`Definition::text`].
    pub(crate) statement: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    Insert,
    Delete,
    /// `-f[k] = _`. The tuples hold the keys only.
    DeleteKeys,
    /// Replaces the values at the tuples' keys.
    Upsert,
}

/// Tuples for one predicate.
#[derive(Clone, Debug)]
pub enum Tuples {
    Listed(Facts),
    /// The head tuples of a rule. Among [`Program::facts`] it reads no predicate (`f[] = 6 * 7`).
    Computed(Box<Rule>),
}

impl Tuples {
    pub fn pred(&self) -> &Name {
        match self {
            Tuples::Listed(facts) => &facts.pred,
            Tuples::Computed(rule) => rule.head.pred.name(),
        }
    }

    pub fn origin(&self) -> &Origin {
        match self {
            Tuples::Listed(facts) => &facts.origin,
            Tuples::Computed(rule) => &rule.origin,
        }
    }
}

/// Tuples that were written out, held by column. They may repeat.
#[derive(Clone, Debug)]
pub struct Facts {
    pub pred: Name,
    /// The number of tuples, which is the length of every column.
    pub len: usize,
    pub columns: Arc<Vec<Values>>,
    /// Of the first tuple.
    pub origin: Origin,
    /// Whether the predicate has its types whatever the tuples are.
    pub(crate) is_declared: bool,
}

impl Facts {
    pub fn row(&self, index: usize) -> impl Iterator<Item = Const> + '_ {
        self.columns.iter().map(move |column| column.get(index))
    }
}

/// A column of constants.
#[derive(Clone, Debug, PartialEq)]
pub enum Values {
    Int(Vec<i64>),
    Float(Vec<f64>),
    String(Vec<Arc<str>>),
    Boolean(Vec<bool>),
    Complex(Vec<(f64, f64)>),
    /// Of any type that has no literal of its own.
    Other(Type, Vec<Const>),
}

impl Values {
    pub(crate) fn new(ty: Type) -> Values {
        match ty {
            Type::Int => Values::Int(Vec::new()),
            Type::Float => Values::Float(Vec::new()),
            Type::String => Values::String(Vec::new()),
            Type::Boolean => Values::Boolean(Vec::new()),
            Type::Complex => Values::Complex(Vec::new()),
            Type::Date | Type::DateTime | Type::Decimal(_) | Type::Optional(_) => {
                Values::Other(ty, Vec::new())
            }
        }
    }

    /// The value must have the column's type.
    pub(crate) fn push(&mut self, value: Const) {
        match (self, value) {
            (Values::Int(column), Const::Int(int)) => column.push(int),
            (Values::Float(column), Const::Float(float)) => column.push(float),
            (Values::String(column), Const::String(text)) => column.push(text),
            (Values::Boolean(column), Const::Boolean(truth)) => column.push(truth),
            (Values::Complex(column), Const::Complex(re, im)) => column.push((re, im)),
            (Values::Other(_, column), value) => column.push(value),
            (column, value) => unreachable!("{value} in a column of {}", column.ty()),
        }
    }

    pub fn ty(&self) -> Type {
        match self {
            Values::Int(_) => Type::Int,
            Values::Float(_) => Type::Float,
            Values::String(_) => Type::String,
            Values::Boolean(_) => Type::Boolean,
            Values::Complex(_) => Type::Complex,
            Values::Other(ty, _) => *ty,
        }
    }

    pub fn get(&self, index: usize) -> Const {
        match self {
            Values::Int(ints) => Const::Int(ints[index]),
            Values::Float(floats) => Const::Float(floats[index]),
            Values::String(strings) => Const::String(strings[index].clone()),
            Values::Boolean(truths) => Const::Boolean(truths[index]),
            Values::Complex(pairs) => Const::Complex(pairs[index].0, pairs[index].1),
            Values::Other(_, values) => values[index].clone(),
        }
    }
}

/// An import or an export.
#[derive(Clone, Debug, PartialEq)]
pub struct Transfer {
    pub pred: Name,
    pub path: Arc<str>,
    /// Such a path is relative to the working directory, not to the rule file.
    pub path_is_parameter: bool,
    /// The `with` list. No name occurs twice; whether the names mean anything is not checked.
    pub options: Vec<Setting>,
    pub order: Option<ExportOrder>,
    pub origin: Origin,
}

impl Transfer {
    /// The predicate that an export reads.
    pub fn rows(&self) -> &Name {
        self.order.as_ref().map_or(&self.pred, |order| &order.rows)
    }
}

/// The `order by` and `limit` of an export.
#[derive(Clone, Debug, PartialEq)]
pub struct ExportOrder {
    /// The helper that has the rows to write, each after its place.
    pub rows: Name,
    /// With a space before it.
    pub(crate) text: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Setting {
    pub name: Name,
    pub value: SettingValue,
    pub origin: Origin,
}

#[derive(Clone, Debug, PartialEq)]
pub enum SettingValue {
    One(Const),
    List(Vec<Const>),
}
