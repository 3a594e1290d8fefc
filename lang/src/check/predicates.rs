//! The predicates that the texts name, and what is known of each so far.
//!
//! Declarations are entered first, then facts, heads and imports, and only then is any body read. So
//! the order of statements never matters.

use rustc_hash::FxHashMap;

use super::coerce::common;
use crate::diagnostic::Kind;
use crate::environment::{Environment, Parameter};
use crate::fault::{Fault, Result, count};
use crate::ir::{Builtin, Const, Name, Schema, Span, Type};
use crate::program::{QUERY, is_transient};
use crate::syntax::implication::Implication;
use crate::syntax::tree::{Formula, Ident};

/// The questions to an [`Environment`] that cannot fail.
pub(super) trait Host {
    fn known(&self, pred: &str) -> Option<Schema>;
    fn known_names(&self) -> Vec<Name>;
    fn value_of(&self, parameter: &str) -> Option<Parameter>;
}

impl<E: Environment> Host for E {
    fn known(&self, pred: &str) -> Option<Schema> {
        self.schema(pred)
    }

    fn known_names(&self) -> Vec<Name> {
        self.predicates()
    }

    fn value_of(&self, parameter: &str) -> Option<Parameter> {
        self.parameter(parameter)
    }
}

pub(super) fn parameter(host: &dyn Host, name: &str, span: Span) -> Result<Parameter> {
    match host.value_of(name) {
        None => Err(Fault::new(Kind::UnboundVariable, span, format!("the parameter `${name}` has no value"))
            .hint(format!("give it one: `--param {name}=VALUE`, or `.param(\"{name}\", value)` in Rust"))),
        Some(Parameter::Value(Const::Float(float))) if !float.is_nan() => {
            Ok(Parameter::Value(Const::Float(float + 0.0)))
        }
        Some(Parameter::Value(Const::Complex(re, im))) if !re.is_nan() && !im.is_nan() => {
            Ok(Parameter::Value(Const::Complex(re + 0.0, im + 0.0)))
        }
        Some(Parameter::Value(Const::Float(_) | Const::Complex(..))) => {
            Err(Fault::mistyped(span, format!("the parameter `${name}` is NaN, which is not a value")))
        }
        Some(other) => Ok(other),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct PredId(pub u32);

pub(super) struct Predicate {
    pub name: Name,
    /// `None` where nothing has given the column a type yet.
    pub types: Vec<Option<Type>>,
    pub names: Option<Vec<Name>>,
    pub is_function: bool,
    /// Declared or stored, so that inference leaves it alone.
    pub is_fixed: bool,
    /// A file does not say whether it holds a function, so a use with `[..]` decides.
    pub is_imported: bool,
    /// Whether a rule of these texts derives it, and whether a statement of theirs reads it.
    pub is_derived: bool,
    pub is_read: bool,
    /// The text and the place that first declare or define it.
    pub place: Option<(usize, Span)>,
}

impl Predicate {
    pub fn schema(&self) -> Schema {
        let types = self.types.iter().flatten().copied().collect();
        Schema { name: self.name.clone(), types, names: self.names.clone(), is_function: self.is_function }
    }

    /// `column 2 of p`, `key 1 of f` or `the value of f`.
    pub fn describe(&self, column: usize) -> String {
        match self.is_function {
            true if column + 1 == self.types.len() => format!("the value of `{}`", self.name),
            true => format!("key {} of `{}`", column + 1, self.name),
            false => format!("column {} of `{}`", column + 1, self.name),
        }
    }

    /// Widens a column to hold `ty`, and says whether that changed it. A clash is found later, at its place.
    pub fn admit(&mut self, column: usize, ty: Type) -> bool {
        !self.is_fixed && admit(&mut self.types[column], ty)
    }
}

/// Widens `slot` to hold `ty` if it can, and says whether that changed it.
pub(super) fn admit(slot: &mut Option<Type>, ty: Type) -> bool {
    let joined = Some(slot.map_or(ty, |old| common(old, ty).unwrap_or(old)));
    std::mem::replace(slot, joined) != joined
}

/// How a predicate is written in one place.
#[derive(Clone, Copy)]
pub(super) struct Usage<'a> {
    pub name: &'a Name,
    /// With a function's value.
    pub arity: usize,
    pub brackets: bool,
    pub span: Span,
}

#[derive(Default)]
pub(super) struct Predicates {
    pub list: Vec<Predicate>,
    by_name: FxHashMap<Name, PredId>,
    /// The types that a predicate hides, by name.
    pub hidden_types: Vec<&'static str>,
}

impl std::ops::Index<PredId> for Predicates {
    type Output = Predicate;

    fn index(&self, id: PredId) -> &Predicate {
        &self.list[id.0 as usize]
    }
}

impl std::ops::IndexMut<PredId> for Predicates {
    fn index_mut(&mut self, id: PredId) -> &mut Predicate {
        &mut self.list[id.0 as usize]
    }
}

impl Predicates {
    fn add(&mut self, name: &Name, types: Vec<Option<Type>>, place: Option<(usize, Span)>) -> PredId {
        let id = PredId(self.list.len() as u32);
        self.by_name.insert(name.clone(), id);
        let (is_function, is_fixed, is_imported) = (false, false, false);
        self.list.push(Predicate {
            name: name.clone(),
            types,
            names: None,
            is_function,
            is_fixed,
            is_imported,
            is_derived: false,
            is_read: false,
            place,
        });
        id
    }

    fn add_fixed(&mut self, schema: Schema, place: Option<(usize, Span)>) -> PredId {
        let id = self.add(&schema.name, schema.types.into_iter().map(Some).collect(), place);
        (self[id].names, self[id].is_function, self[id].is_fixed) = (schema.names, schema.is_function, true);
        id
    }

    /// One that has been found before.
    pub fn get(&self, name: &str) -> Option<&Predicate> {
        self.by_name.get(name).map(|&id| &self[id])
    }

    /// The same as [`Self::find`], for a name that must be known.
    pub fn named(&mut self, name: &Ident, host: &dyn Host) -> Result<PredId> {
        self.find(&name.node, host).ok_or_else(|| self.unknown(&name.node, name.span, host))
    }

    pub fn find(&mut self, name: &str, host: &dyn Host) -> Option<PredId> {
        self.by_name.get(name).copied().or_else(|| Some(self.add_fixed(host.known(name)?, None)))
    }

    pub fn implication<'t>(&self, left: &'t Formula, right: Option<&'t Formula>) -> Implication<'t> {
        Implication::of(left, right, &mut |name, _| self.hidden_types.contains(&name))
    }

    /// Whether a predicate of this many columns has the name, and so hides a built-in or a type.
    pub fn hides(&mut self, name: &str, arity: usize, host: &dyn Host) -> bool {
        self.find(name, host).is_some_and(|pred| self[pred].types.len() == arity)
    }

    /// The function without keys that holds a late parameter.
    pub fn late_parameter(&mut self, name: &str, ty: Type) -> PredId {
        let name = Name::from(format!("${name}"));
        let known = self.by_name.get(&name).copied();
        known.unwrap_or_else(|| {
            self.add_fixed(Schema { name, types: vec![ty], names: None, is_function: true }, None)
        })
    }

    pub fn declare(&mut self, schema: &Schema, text: usize, span: Span, host: &dyn Host) -> Result<()> {
        definable(&schema.name, span)?;
        let Some(id) = self.find(&schema.name, host) else {
            self.add_fixed(schema.clone(), Some((text, span)));
            return Ok(());
        };
        let old = self[id].schema();
        if old.types != schema.types || old.is_function != schema.is_function {
            let message = format!("`{}` already has other types: `{old}`", old.name);
            return Err(Fault::mistyped(span, message).hint(match self[id].place {
                Some(_) => "keep one of the two declarations",
                None => "stored facts keep their types: use another name, or drop the predicate first",
            }));
        }
        self[id].names.clone_from(&schema.names);
        self[id].place.get_or_insert((text, span));
        Ok(())
    }

    /// For a fact, a head that adds tuples, or an import.
    pub fn define(&mut self, usage: Usage, text: usize, host: &dyn Host) -> Result<PredId> {
        definable(usage.name, usage.span)?;
        let known = self.find(usage.name, host);
        let id =
            known.unwrap_or_else(|| self.add(usage.name, vec![None; usage.arity], Some((text, usage.span))));
        let is_open = !self[id].is_fixed;
        self.fit(id, usage, is_open)
    }

    /// For any other use.
    pub fn read(&mut self, usage: Usage, host: &dyn Host) -> Result<PredId> {
        let id = self.find(usage.name, host).ok_or_else(|| self.unknown(usage.name, usage.span, host))?;
        let is_open = self[id].is_imported;
        self.fit(id, usage, is_open)
    }

    fn fit(&mut self, id: PredId, usage: Usage, may_become_function: bool) -> Result<PredId> {
        let pred = &mut self[id];
        let (name, arity) = (usage.name, pred.types.len());
        if arity != usage.arity {
            let message = match (pred.is_function, usage.brackets) {
                (true, true) => format!("`{name}` has {}, not {}", count(arity - 1, "key"), usage.arity - 1),
                (true, false) => format!("`{name}` has {} and a value", count(arity - 1, "key")),
                (false, _) => format!("`{name}` has {}, not {}", count(arity, "column"), usage.arity),
            };
            let mut shape = String::new();
            crate::values::write_fact(&mut shape, name, &vec!["_"; arity], pred.is_function);
            return Err(Fault::new(Kind::Arity, usage.span, message).hint(format!("it is written `{shape}`")));
        }
        if usage.brackets && !pred.is_function && !may_become_function {
            return Err(Fault::mistyped(usage.span, format!("`{name}` is a relation, not a function"))
                .hint(format!("write `{name}(...)`, or declare and define it with `[...]`")));
        }
        pred.is_function |= usage.brackets;
        Ok(id)
    }

    pub fn unknown(&self, name: &str, span: Span, host: &dyn Host) -> Fault {
        let fault = Fault::new(Kind::UnknownPredicate, span, format!("nothing declares or defines `{name}`"));
        if name == QUERY {
            return fault.hint("`_` heads a query, and cannot be read; use a name such as `_answer`");
        }
        if Type::NAMED.iter().any(|ty| ty.name() == name.trim_end_matches('?')) {
            return fault.hint("a type stands only on the right of `->`");
        }
        let mut names: Vec<Name> = host.known_names();
        names.extend(self.list.iter().map(|pred| pred.name.clone()).filter(|name| !name.starts_with('$')));
        // `sqrt[x]` means `float:sqrt[x]`.
        let is_meant = |builtin: &&str| name.contains(':') || builtin.ends_with(&format!(":{name}"));
        let builtins = Builtin::names().filter(is_meant);
        let near = builtins.clone().find(|_| !name.contains(':'));
        let advice = match is_transient(name) {
            true => "a predicate whose name starts with `_` lasts for one transaction",
            false => "a predicate needs a declaration, a fact, a rule or an import",
        };
        fault.hint(
            match near.or_else(|| {
                nearest(name, names.iter().map(|name| &**name).chain(builtins.map(|name| name as &str)))
            }) {
                Some(near) => format!("the nearest name is `{near}`; {advice}"),
                None => advice.to_string(),
            },
        )
    }
}

fn definable(name: &str, span: Span) -> Result<()> {
    if name == QUERY {
        return Err(
            Fault::syntax(span, "`_` can only be the head of a query").hint("use a name such as `_rows`")
        );
    }
    if name.ends_with('?') {
        return Err(
            Fault::syntax(span, "only a type ends with `?`").hint("a type stands on the right of `->`")
        );
    }
    if Builtin::is_reserved(name) {
        return Err(Fault::mistyped(span, format!("`{name}` is a built-in")).hint("use another name"));
    }
    Ok(())
}

/// The candidate that takes the fewest edits, case aside. A tie goes to the first in order of code points.
pub(super) fn nearest<'a>(name: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let folded = |name: &str| name[..name.floor_char_boundary(64)].to_lowercase();
    let name = folded(name);
    candidates.min_by_key(|candidate| (strsim::osa_distance(&name, &folded(candidate)), *candidate))
}
